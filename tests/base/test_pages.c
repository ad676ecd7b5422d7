#include "../support/harness.h"

#include <unistd.h>

#include "workload/random.h"

enum { MIB = 1 << 20 };

typedef struct {
    uint8_t *memory;
    size_t size;
} Piece;

static bool is_filled(Piece piece, uint8_t value) {
    for (size_t i = 0; i < piece.size; i += 61)
        if (piece.memory[i] != value) return false;
    return piece.size == 0 || piece.memory[piece.size - 1] == value;
}

/* Returns NULL if no piece was overwritten. */
static void *churn(void *pages) {
    Piece pieces[200] = {0};
    Random random = {(uintptr_t)pieces};
    bool is_intact = true;
    for (uint32_t step = 0; step < 10000; step++) {
        const size_t i = random_index(&random, COUNT_OF(pieces));
        is_intact &= is_filled(pieces[i], (uint8_t)i);
        (step % 2 ? pages_free : pages_discard)(pages, pieces[i].memory);
        pieces[i].size = random_magnitude(&random, 1, step % 300 ? 50000 : 16 * MIB) - 1;
        pieces[i].memory = pages_alloc(pages, pieces[i].size);
        is_intact &= (uintptr_t)pieces[i].memory % CACHE_LINE == PAGES_HEADER_BYTES;
        memset(pieces[i].memory, (int)i, pieces[i].size);
        if (step % 100 == 0) pages_prefault(pages);
        if (step % 500 == 0) pages_trim_holes(pages);
    }
    for (size_t i = 0; i < COUNT_OF(pieces); i++) pages_free(pages, pieces[i].memory);
    return is_intact ? NULL : pages;
}

TEST(pieces_never_overlap_and_all_merge_again) {
    Pages pages = PAGES_INITIALIZER;
    pthread_t threads[3];
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        require(pthread_create(&threads[i], NULL, churn, &pages) == 0);
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        void *failure;
        pthread_join(threads[i], &failure);
        assert_null(failure);
    }
    uint32_t lists_in_use = 0;
    for (size_t i = 0; i < COUNT_OF(pages.has_free); i++)
        lists_in_use += count_bits(pages.has_free[i]);
    assert_in_range(lists_in_use, 0, 1); /* the newest region, in one piece */
    pages_destroy(&pages);
    assert_int_equal(pages.mapped_bytes, 0);
}

TEST(a_freed_piece_is_used_again_and_a_giant_one_is_unmapped) {
    Pages pages = PAGES_INITIALIZER;
    void *const first = pages_alloc(&pages, 50000);
    require(pages_alloc(&pages, 1));
    pages_free(&pages, first);
    assert_ptr_equal(pages_alloc(&pages, 50000), first);
    pages_free(&pages, pages_alloc(&pages, (size_t)100 * MIB));
    assert_in_range(pages.mapped_bytes, 1, MIB);
    assert_null(pages_alloc(&pages, SIZE_MAX));
    pages_destroy(&pages);
}

TEST(an_empty_region_is_kept_only_while_it_is_the_newest) {
    Pages pages = PAGES_INITIALIZER;
    pages_free(&pages, pages_alloc(&pages, (size_t)3 * MIB));
    assert_int_equal(pages.mapped_bytes, 4 * MIB);
    require(pages_alloc(&pages, (size_t)9 * MIB));
    assert_int_equal(pages.mapped_bytes, 10 * MIB);
    pages_destroy(&pages);
}

/* The flag says that they were asked for, whether or not the system has any to give. */
TEST(huge_pages_are_asked_for_only_beyond_the_first_mebibyte) {
    if (access("/sys/kernel/mm/transparent_hugepage", F_OK) != 0) skip();
    Pages pages = PAGES_INITIALIZER;
    require(pages_alloc(&pages, 1000));
    assert_string_equal(run("grep -c 'VmFlags.* hg' /proc/%d/smaps", getpid()).out, "0\n");
    assert_in_range((uintptr_t)pages_alloc(&pages, MIB) % HUGE_PAGE_BYTES, 0, 2 * CACHE_LINE);
    assert_string_equal(run("grep -c 'VmFlags.* hg' /proc/%d/smaps", getpid()).out, "1\n");
    pages_destroy(&pages);
}

static bool is_resident(uint8_t *address) {
    const uintptr_t page_bytes = (uintptr_t)sysconf(_SC_PAGESIZE);
    unsigned char state = 0;
    require(mincore(address - (uintptr_t)address % page_bytes, 1, &state) == 0);
    return state & 1;
}

TEST(holes_are_trimmed_only_if_there_are_many) {
    enum { PIECE_BYTES = 200000, PIECES = 200, FEW = 8 };
    Pages pages = PAGES_INITIALIZER;
    pages_free(&pages, pages_alloc(&pages, (size_t)PIECES * (PIECE_BYTES + CACHE_LINE)));
    Piece pieces[PIECES];
    for (size_t i = 0; i < PIECES; i++) {
        pieces[i] = (Piece){pages_alloc(&pages, PIECE_BYTES), PIECE_BYTES};
        require(pieces[i].memory);
        memset(pieces[i].memory, (int)i, PIECE_BYTES);
    }
    for (size_t i = 1; i < PIECES; i += 2) {
        pages_free(&pages, pieces[i].memory);
        if (i != FEW + 1) continue;
        pages_trim_holes(&pages);
        assert_true(is_resident(pieces[1].memory + PIECE_BYTES / 2));
    }
    pages_trim_holes(&pages);
    for (size_t i = 0; i < PIECES; i++)
        assert_true(i % 2 ? !is_resident(pieces[i].memory + PIECE_BYTES / 2)
                          : is_filled(pieces[i], (uint8_t)i));
    assert_string_equal(run("grep -c 'VmFlags.* hg' /proc/%d/smaps", getpid()).out, "0\n");
    const size_t mapped = pages.mapped_bytes;
    for (size_t i = 1; i < PIECES; i += 2) assert_non_null(pages_alloc(&pages, PIECE_BYTES));
    assert_int_equal(pages.mapped_bytes, mapped);
    pages_destroy(&pages);
}

TEST(a_trim_gives_back_exactly_the_huge_pages_that_are_empty) {
    enum { PIECE_BYTES = 100000, PIECES = 200, KEPT_EVERY = 66, MARGIN = PIECE_BYTES + MIB / 16 };
    Pages pages = PAGES_INITIALIZER;
    /* So that all the pieces are in one region. */
    pages_free(&pages, pages_alloc(&pages, (size_t)PIECES * MARGIN));
    Piece pieces[PIECES];
    for (size_t i = 0; i < PIECES; i++) {
        pieces[i] = (Piece){pages_alloc(&pages, PIECE_BYTES), PIECE_BYTES};
        require(pieces[i].memory);
        memset(pieces[i].memory, (int)i + 1, PIECE_BYTES);
    }
    for (size_t i = 0; i < PIECES; i++)
        if (i % KEPT_EVERY) pages_free(&pages, pieces[i].memory);
    const size_t allocated = pages_allocated_bytes(&pages);
    assert_true(is_resident(pieces[KEPT_EVERY / 2].memory));
    pages_trim(&pages);
    assert_int_equal(pages_allocated_bytes(&pages), allocated);
    for (size_t kept = 0; kept + KEPT_EVERY < PIECES; kept += KEPT_EVERY) {
        const Piece before = pieces[kept];
        const Piece after = pieces[kept + KEPT_EVERY];
        assert_true(is_filled(before, (uint8_t)(kept + 1)) &&
                    is_filled(after, (uint8_t)(kept + KEPT_EVERY + 1)));
        for (size_t i = kept + 1; i < kept + KEPT_EVERY; i++) {
            const uintptr_t page = (uintptr_t)pieces[i].memory / HUGE_PAGE_BYTES;
            const bool is_shared =
                page == ((uintptr_t)before.memory + PIECE_BYTES) / HUGE_PAGE_BYTES ||
                page == (uintptr_t)after.memory / HUGE_PAGE_BYTES;
            assert_int_equal(is_resident(pieces[i].memory), is_shared);
        }
    }
    /* The free lists have survived. */
    const size_t mapped = pages.mapped_bytes;
    for (size_t i = 0; i < PIECES; i++)
        if (i % KEPT_EVERY) require(pages_alloc(&pages, PIECE_BYTES));
    assert_int_equal(pages.mapped_bytes, mapped);
    pages_destroy(&pages);
}

static Pages racing_pages = PAGES_INITIALIZER;
static void *freed_meanwhile;
static size_t mapped_meanwhile;

/* The linker's --wrap chooses the names. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
int __real_madvise(void *address, size_t size, int advice);
int __wrap_madvise(void *address, size_t size, int advice);

int __wrap_madvise(void *address, size_t size, int advice) {
    if (advice == MADV_POPULATE_WRITE && freed_meanwhile) {
        pages_free(&racing_pages, freed_meanwhile);
        freed_meanwhile = NULL;
        require(pages_alloc(&racing_pages, (size_t)40 * MIB));
        mapped_meanwhile = racing_pages.mapped_bytes;
    }
    return __real_madvise(address, size, advice);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/* The host could have mapped a file of its own there by then. */
TEST(a_region_is_not_unmapped_under_a_prefault_but_after_it) {
    require(pages_alloc(&racing_pages, (size_t)15 * MIB));
    freed_meanwhile = pages_alloc(&racing_pages, (size_t)3 * MIB);
    pages_prefault(&racing_pages);
    assert_int_equal(mapped_meanwhile, (16 + 16 + 42) * MIB);
    assert_int_equal(racing_pages.mapped_bytes, (16 + 42) * MIB);
    pages_destroy(&racing_pages);
}
