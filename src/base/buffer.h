/* Buffer, a growable array of bytes, and Fifo, a queue made of one. Zeroed is empty.
 *
 * Its bytes come from malloc unless it is given Pages. The solver's threads keep to Pages, because
 * glibc reserves 64 MiB of address space for each thread that calls malloc or free.
 *
 * Running out of memory is sticky: `failed` is set and later additions do nothing, so a caller may
 * add many pieces and check once. One thread at a time; each operation is amortised O(its bytes).
 */
#ifndef TXVAL_BASE_BUFFER_H
#define TXVAL_BASE_BUFFER_H

#include <stdbool.h>

#include "base/pages.h"

typedef struct {
    uint8_t *data; /* aligned for any type */
    size_t size;
    size_t capacity;
    bool failed;
    Pages *pages; /* or NULL; set it while the buffer has no memory */
} Buffer;

/* buffer_reserve, for when there is too little room. */
bool buffer_grow(Buffer *buffer, size_t extra);

/* Makes room for `extra` more bytes. False if memory ran out, now or earlier. */
static inline bool buffer_reserve(Buffer *buffer, size_t extra) {
    return !buffer->failed &&
           (buffer->capacity - buffer->size >= extra || buffer_grow(buffer, extra));
}

static inline bool buffer_append(Buffer *buffer, const void *data, size_t size) {
    if (!buffer_reserve(buffer, size)) return false;
    if (size) memcpy(buffer->data + buffer->size, data, size);
    buffer->size += size;
    return true;
}

void buffer_put_u32(Buffer *buffer, uint32_t value);
void buffer_put_u64(Buffer *buffer, uint64_t value);

/* Leaves it empty, and ready for use. */
void buffer_free(Buffer *buffer);

typedef struct {
    Buffer buffer; /* add to this */
    size_t taken;  /* bytes at its start that have left the queue */
} Fifo;

static inline size_t fifo_size(const Fifo *fifo) {
    return fifo->buffer.size - fifo->taken;
}

/* The oldest byte of a queue that is not empty. Valid until the queue next changes. */
static inline void *fifo_front(const Fifo *fifo) {
    return fifo->buffer.data + fifo->taken;
}

void fifo_pop(Fifo *fifo, size_t size);

#endif
