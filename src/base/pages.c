/* A region is cut into chunks, which lie end to end. Each knows its own size and that of the one
 * before, so freeing can merge it with both neighbours. Free chunks are listed by size class. */
#include "base/pages.h"

#include <stdbool.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/poison.h"

enum {
    /* A small input fits in this, and is done sooner than the kernel can clear one huge page. */
    SMALL_PAGES_BYTES = 1 << 20,
    MIN_REGION_BYTES = SMALL_PAGES_BYTES / 4,
    /* Memory that is never touched costs only address space, and this bounds the waste of that. */
    MAX_REGION_BYTES = 64 << 20,
    /* A multiple of the page size on every 64-bit Linux. */
    MAP_UNIT_BYTES = 64 << 10,
    CLASS_BITS = 3,
    /* Blocks come in a few sizes, so a chunk that fits exactly is usually early in its list. */
    FIT_ATTEMPTS = 8,
    ADDRESS_BITS = 47,
    /* Trimming a hole splits its huge page, which slows what stays there. So holes are left unless
     * they come to a quarter of what is in use, and to more than the ends of a few regions. */
    BYTES_PER_HOLE_BYTE = 4,
    FEW_HOLE_BYTES = 8 * HUGE_PAGE_BYTES,
    MIN_HOLE_BYTES = 8 << 10,
};

struct Region {
    _Alignas(CACHE_LINE) Region *next;
    size_t size;
    size_t prefaulters; /* threads that are touching it without the lock, so it must stay mapped */
};

struct Chunk {
    size_t size_before; /* 0 for the first of its region */
    size_t size_and_flags;
    Chunk *next; /* these two are for a free chunk, and are otherwise the user's bytes */
    Chunk *previous;
};
_Static_assert(offsetof(Chunk, next) == PAGES_HEADER_BYTES, "the user's bytes follow the header");

/* Sizes are whole cache lines, which leaves their low bits free. */
enum { IS_FREE = 1, IS_LAST = 2, FLAGS = IS_FREE | IS_LAST };

static size_t size_of(const Chunk *chunk) {
    return chunk->size_and_flags & ~(size_t)FLAGS;
}

static Chunk *chunk_at(void *base, size_t offset) {
    return (void *)((uint8_t *)base + offset);
}

static Chunk *chunk_of(void *memory) {
    return (void *)((uint8_t *)memory - PAGES_HEADER_BYTES);
}

/* NULL for the last of its region. */
static Chunk *chunk_after(Chunk *chunk) {
    return chunk->size_and_flags & IS_LAST ? NULL : chunk_at(chunk, size_of(chunk));
}

static size_t round_down(size_t size, size_t unit) {
    return size - size % unit;
}

static size_t round_up(size_t size, size_t unit) {
    return round_down(size + unit - 1, unit);
}

/* ---- free lists ---- */

static uint32_t class_of(size_t size) {
    const uint32_t shift = (uint32_t)excess(bit_length(size / CACHE_LINE), CLASS_BITS + 1);
    return (shift << CLASS_BITS) + (uint32_t)(size / CACHE_LINE >> shift);
}

/* Makes the `size` bytes at `chunk` one free chunk. Its size_before is already right. */
static void list_chunk(Pages *pages, Chunk *chunk, size_t size, size_t last_flag) {
    const uint32_t size_class = class_of(size);
    chunk->size_and_flags = size | last_flag | IS_FREE;
    chunk->previous = NULL;
    chunk->next = pages->free_lists[size_class];
    if (chunk->next) chunk->next->previous = chunk;
    pages->free_lists[size_class] = chunk;
    pages->has_free[size_class / 64] |= (uint64_t)1 << size_class % 64;
    if (!last_flag) chunk_at(chunk, size)->size_before = size;
}

static void unlist_chunk(Pages *pages, Chunk *chunk) {
    const uint32_t size_class = class_of(size_of(chunk));
    *(chunk->previous ? &chunk->previous->next : &pages->free_lists[size_class]) = chunk->next;
    if (chunk->next) chunk->next->previous = chunk->previous;
    if (!pages->free_lists[size_class])
        pages->has_free[size_class / 64] &= ~((uint64_t)1 << size_class % 64);
    chunk->size_and_flags &= ~(size_t)IS_FREE;
}

/* About the smallest free chunk that has `size` bytes, or NULL. */
static Chunk *find_chunk(const Pages *pages, size_t size) {
    const uint32_t own_class = class_of(size);
    Chunk *chunk = pages->free_lists[own_class];
    for (uint32_t tries = 0; chunk && tries < FIT_ATTEMPTS; tries++, chunk = chunk->next)
        if (size_of(chunk) >= size) return chunk;
    for (uint32_t first = own_class + 1; first < SIZE_CLASSES; first += 64 - first % 64) {
        const uint64_t classes = pages->has_free[first / 64] >> first % 64;
        if (classes) return pages->free_lists[first + lowest_bit(classes)];
    }
    return NULL;
}

/* ---- regions ---- */

static void *map_plain(size_t size) {
    void *const memory =
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return memory == MAP_FAILED ? NULL : memory;
}

/* The kernel uses huge pages only at aligned addresses, so this maps more and trims both ends. */
static void *map_huge(size_t size) {
    uint8_t *const mapped = map_plain(size + HUGE_PAGE_BYTES);
    if (!mapped) return NULL;
    const size_t skipped = -(uintptr_t)mapped % HUGE_PAGE_BYTES;
    if (skipped) munmap(mapped, skipped);
    munmap(mapped + skipped + size, HUGE_PAGE_BYTES - skipped);
    (void)madvise(mapped + skipped, size, MADV_HUGEPAGE);
    return mapped + skipped;
}

static void remove_region(Pages *pages, Region *region) {
    if (region == pages->regions) pages->prefaulted_to = SIZE_MAX;
    Region **link = &pages->regions;
    while (*link != region) link = &(*link)->next;
    *link = region->next;
    const size_t size = region->size;
    pages->mapped_bytes -= size;
    ASAN_UNPOISON_MEMORY_REGION(region, size);
    munmap(region, size);
}

/* The newest stays, or one object could be mapped again and again. */
static bool is_kept_when_empty(const Pages *pages, const Region *region) {
    return region == pages->regions && region->size <= MAX_REGION_BYTES;
}

static void remove_if_empty(Pages *pages, Region *region) {
    Chunk *const first = chunk_at(region, sizeof *region);
    if (region->prefaulters || (first->size_and_flags & FLAGS) != (IS_FREE | IS_LAST)) return;
    unlist_chunk(pages, first);
    remove_region(pages, region);
}

/* Returns the new region's only chunk, which has at least `size` bytes, or NULL. */
static Chunk *add_region(Pages *pages, size_t size) {
    if (pages->regions) remove_if_empty(pages, pages->regions);
    const size_t needed = round_up(sizeof(Region) + size, MAP_UNIT_BYTES);
    const bool is_small = pages->mapped_bytes + needed <= SMALL_PAGES_BYTES;
    const size_t doubling = min_u64(pages->mapped_bytes, MAX_REGION_BYTES);
    size_t bytes = is_small ? max_u64(needed, MIN_REGION_BYTES)
                            : round_up(max_u64(needed, doubling), HUGE_PAGE_BYTES);
    Region *region = is_small ? map_plain(bytes) : map_huge(bytes);
    if (!region) {
        bytes = needed;
        region = map_plain(bytes);
    }
    if (!region) return NULL;
    *region = (Region){pages->regions, bytes, 0};
    pages->regions = region;
    pages->mapped_bytes += bytes;
    pages->used_to = pages->prefaulted_to = 0;
    Chunk *const chunk = chunk_at(region, sizeof *region);
    chunk->size_before = 0;
    list_chunk(pages, chunk, bytes - sizeof *region, IS_LAST);
    return chunk;
}

void pages_destroy(Pages *pages) {
    while (pages->regions) remove_region(pages, pages->regions);
}

/* ---- allocating and freeing ---- */

/* Takes the first `size` bytes of a free chunk. */
static void take_chunk(Pages *pages, Chunk *chunk, size_t size) {
    unlist_chunk(pages, chunk);
    if (size_of(chunk) > size) {
        Chunk *const rest = chunk_at(chunk, size);
        ASAN_UNPOISON_MEMORY_REGION(rest, sizeof *rest);
        rest->size_before = size;
        list_chunk(pages, rest, size_of(chunk) - size, chunk->size_and_flags & IS_LAST);
        chunk->size_and_flags = size;
    }
    pages->allocated_bytes += size;
    const size_t offset = (uintptr_t)chunk - (uintptr_t)pages->regions;
    if (offset < pages->regions->size) pages->used_to = max_u64(pages->used_to, offset + size);
}

void *pages_alloc(Pages *pages, size_t size) {
    if (size >> ADDRESS_BITS) return NULL;
    const size_t chunk_bytes = round_up(PAGES_HEADER_BYTES + size, CACHE_LINE);
    pthread_mutex_lock(&pages->lock);
    Chunk *chunk = find_chunk(pages, chunk_bytes);
    if (!chunk) chunk = add_region(pages, chunk_bytes);
    if (chunk) take_chunk(pages, chunk, chunk_bytes);
    pthread_mutex_unlock(&pages->lock);
    if (!chunk) return NULL;
    uint8_t *const memory = (uint8_t *)chunk + PAGES_HEADER_BYTES;
    ASAN_POISON_MEMORY_REGION(memory, chunk_bytes - PAGES_HEADER_BYTES);
    ASAN_UNPOISON_MEMORY_REGION(memory, size);
    return memory;
}

void *pages_alloc_aligned(Pages *pages, size_t size, size_t alignment) {
    uint8_t *const memory = pages_alloc(pages, size + alignment);
    return memory ? memory + -(uintptr_t)memory % alignment : NULL;
}

/* Merges a chunk that is in no list with its free neighbours, and lists the result. Returns that,
 * or NULL if it was a whole region, which is now unmapped. */
static Chunk *merge_chunk(Pages *pages, Chunk *chunk) {
    size_t size = size_of(chunk);
    size_t last_flag = chunk->size_and_flags & IS_LAST;
    Chunk *const after = chunk_after(chunk);
    if (after && after->size_and_flags & IS_FREE) {
        unlist_chunk(pages, after);
        size += size_of(after);
        last_flag = after->size_and_flags & IS_LAST;
    }
    Chunk *const before = (void *)((uint8_t *)chunk - chunk->size_before);
    if (before->size_and_flags & IS_FREE) {
        unlist_chunk(pages, before);
        size += size_of(before);
        chunk = before;
    }
    Region *const whole = chunk->size_before == 0 && last_flag ? (Region *)(void *)chunk - 1 : NULL;
    if (whole && !whole->prefaulters && !is_kept_when_empty(pages, whole)) {
        remove_region(pages, whole);
        return NULL;
    }
    list_chunk(pages, chunk, size, last_flag);
    return chunk;
}

/* Gives back each huge page that lies inside a free chunk and has some of the `size` bytes that
 * were just freed at `freed`. */
static void release_huge_pages(Chunk *merged, const Chunk *freed, size_t size) {
    const uintptr_t base = (uintptr_t)merged;
    const uintptr_t begin = max_u64(round_up(base + sizeof(Chunk), HUGE_PAGE_BYTES),
                                    round_down((uintptr_t)freed, HUGE_PAGE_BYTES));
    const uintptr_t end = min_u64(round_down(base + size_of(merged), HUGE_PAGE_BYTES),
                                  round_up((uintptr_t)freed + size, HUGE_PAGE_BYTES));
    if (begin < end) (void)madvise(chunk_at(merged, begin - base), end - begin, MADV_DONTNEED);
}

/* Huge pages go back to the system if the chunk has at least `releases_from` bytes. */
static void free_chunk(Pages *pages, Chunk *chunk, size_t releases_from) {
    const size_t size = size_of(chunk);
    ASAN_UNPOISON_MEMORY_REGION(chunk, sizeof *chunk);
    ASAN_POISON_MEMORY_REGION(chunk + 1, size - sizeof *chunk);
    pthread_mutex_lock(&pages->lock);
    pages->allocated_bytes -= size;
    Chunk *const merged = merge_chunk(pages, chunk);
    if (merged && size >= releases_from) release_huge_pages(merged, chunk, size);
    pthread_mutex_unlock(&pages->lock);
}

void pages_free(Pages *pages, void *memory) {
    if (memory) free_chunk(pages, chunk_of(memory), SIZE_MAX);
}

void pages_discard(Pages *pages, void *memory) {
    if (memory) free_chunk(pages, chunk_of(memory), HUGE_PAGE_BYTES);
}

void pages_release(Pages *pages, void *memory) {
    if (memory) free_chunk(pages, chunk_of(memory), 0);
}

void pages_trim(Pages *pages) {
    pthread_mutex_lock(&pages->lock);
    for (uint32_t size_class = class_of(HUGE_PAGE_BYTES); size_class < SIZE_CLASSES; size_class++)
        for (Chunk *chunk = pages->free_lists[size_class]; chunk; chunk = chunk->next)
            release_huge_pages(chunk, chunk, size_of(chunk));
    pthread_mutex_unlock(&pages->lock);
}

/* With the lock. */
static size_t hole_bytes(const Pages *pages) {
    size_t bytes = 0;
    for (uint32_t size_class = class_of(MIN_HOLE_BYTES); size_class < SIZE_CLASSES; size_class++)
        for (const Chunk *chunk = pages->free_lists[size_class]; chunk; chunk = chunk->next)
            bytes += min_u64(size_of(chunk), HUGE_PAGE_BYTES);
    return bytes;
}

/* Each hole is taken out of its list meanwhile, so that the system call holds up nobody. */
void pages_trim_holes(Pages *pages) {
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    Chunk *taken = NULL;
    pthread_mutex_lock(&pages->lock);
    size_t left = hole_bytes(pages);
    if (left < max_u64(pages->allocated_bytes / BYTES_PER_HOLE_BYTE, FEW_HOLE_BYTES)) left = 0;
    /* Or the kernel would soon fill them again, to make huge pages. */
    for (Region *region = left ? pages->regions : NULL; region; region = region->next)
        (void)madvise(region, region->size, MADV_NOHUGEPAGE);
    for (Chunk *chunk; left && (chunk = find_chunk(pages, MIN_HOLE_BYTES)); taken = chunk) {
        unlist_chunk(pages, chunk);
        chunk->next = taken;
        left = excess(left, min_u64(size_of(chunk), HUGE_PAGE_BYTES));
        const size_t begin = round_up((uintptr_t)(chunk + 1), page);
        const size_t end = round_down((uintptr_t)chunk + size_of(chunk), page);
        pthread_mutex_unlock(&pages->lock);
        if (begin < end)
            (void)madvise(chunk_at(chunk, begin - (uintptr_t)chunk), end - begin, MADV_DONTNEED);
        pthread_mutex_lock(&pages->lock);
    }
    for (Chunk *next; taken; taken = next) {
        next = taken->next;
        (void)merge_chunk(pages, taken);
    }
    pthread_mutex_unlock(&pages->lock);
}

size_t pages_allocated_bytes(Pages *pages) {
    pthread_mutex_lock(&pages->lock);
    const size_t bytes = pages->allocated_bytes;
    pthread_mutex_unlock(&pages->lock);
    return bytes;
}

void pages_prefault(Pages *pages) {
    pthread_mutex_lock(&pages->lock);
    Region *const region = pages->regions;
    const size_t offset = round_up(pages->used_to, HUGE_PAGE_BYTES);
    if (region && offset >= pages->prefaulted_to && offset + HUGE_PAGE_BYTES <= region->size) {
        pages->prefaulted_to = offset + HUGE_PAGE_BYTES;
        region->prefaulters++;
        pthread_mutex_unlock(&pages->lock);
        /* This changes no byte, so it is harmless if the page has been handed out meanwhile. */
        (void)madvise((uint8_t *)region + offset, HUGE_PAGE_BYTES, MADV_POPULATE_WRITE);
        pthread_mutex_lock(&pages->lock);
        region->prefaulters--;
        if (!is_kept_when_empty(pages, region)) remove_if_empty(pages, region);
    }
    pthread_mutex_unlock(&pages->lock);
}
