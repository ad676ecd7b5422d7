#include "base/scratch.h"

typedef struct {
    ListLink link;
    size_t size; /* with this header */
} Piece;

void *scratch_alloc(Scratch *scratch, size_t size) {
    Piece *const piece = pool_alloc(scratch->cache, sizeof *piece + size);
    if (!piece) return NULL;
    piece->size = sizeof *piece + size;
    list_add(&scratch->pieces, &piece->link);
    return piece + 1;
}

void scratch_free(Scratch *scratch, void *memory) {
    if (!memory) return;
    Piece *const piece = (Piece *)memory - 1;
    list_remove(&piece->link);
    pool_free(scratch->cache, piece, piece->size);
}

void scratch_free_all(Scratch *scratch) {
    while (scratch->pieces.first)
        scratch_free(scratch, CONTAINER_OF(scratch->pieces.first, Piece, link) + 1);
}
