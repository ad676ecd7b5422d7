#include "base/buffer.h"

#include <stdlib.h>

static uint8_t *move_to_pages(const Buffer *buffer, size_t capacity) {
    uint8_t *const data = pages_alloc(buffer->pages, capacity);
    if (data && buffer->data) {
        memcpy(data, buffer->data, buffer->size);
        pages_discard(buffer->pages, buffer->data);
    }
    return data;
}

bool buffer_grow(Buffer *buffer, size_t extra) {
    const size_t capacity = max_u64(buffer->size + extra, buffer->capacity * 2);
    uint8_t *const data =
        buffer->pages ? move_to_pages(buffer, capacity) : realloc(buffer->data, capacity);
    if (!data) {
        buffer->failed = true;
        return false;
    }
    buffer->data = data;
    buffer->capacity = capacity;
    return true;
}

void buffer_put_u32(Buffer *buffer, uint32_t value) {
    buffer_append(buffer, &value, sizeof value);
}

void buffer_put_u64(Buffer *buffer, uint64_t value) {
    buffer_append(buffer, &value, sizeof value);
}

void buffer_free(Buffer *buffer) {
    if (buffer->pages)
        pages_discard(buffer->pages, buffer->data);
    else
        free(buffer->data);
    *buffer = (Buffer){.pages = buffer->pages};
}

void fifo_pop(Fifo *fifo, size_t size) {
    fifo->taken += size;
    const size_t left = fifo_size(fifo);
    if (left >= fifo->taken) return; /* moving less than was taken keeps this amortised O(1) */
    memcpy(fifo->buffer.data, fifo_front(fifo), left);
    fifo->buffer.size = left;
    fifo->taken = 0;
}
