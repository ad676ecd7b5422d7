#include "store/transactions/shedding.h"

#include "store/transactions/database.h"

struct ShedPayloads {
    Action free;
    Stamp readers_until;
    size_t count;
    struct {
        Payload old;
        Payload fresh;
    } rows[];
};

bool shedding_start(Shedding *shedding, Txn *txn, const Layout *layout, int64_t *rows,
                    uint32_t count) {
    ShedPayloads *const shed = shedding->payloads =
        pages_alloc(&txn->db->pages, sizeof *shed + count * sizeof shed->rows[0]);
    if (!shed) return false;
    *shed = (ShedPayloads){0};
    for (; count--; rows += layout->width + 1) {
        const Payload old = (Payload)rows[layout->width];
        Image image = {rows, layout->width, old, layout};
        if (!image_shed_texts(&image, &txn->cache)) return false;
        if (image.payload == old) continue;
        rows[layout->width] = (int64_t)image.payload;
        shed->rows[shed->count].old = old;
        shed->rows[shed->count++].fresh = image.payload;
    }
    return true;
}

static void free_old_payloads(Action *action, void *runner) {
    Txn *const txn = runner;
    ShedPayloads *const shed = (ShedPayloads *)action;
    Horizon *const horizon = &txn->db->horizon;
    if (!shed->readers_until) shed->readers_until = horizon_pinned(horizon);
    if (horizon_await_reader(horizon, (Span){0, shed->readers_until}, action)) return;
    for (size_t i = 0; i < shed->count; i++) payload_free(&txn->cache, shed->rows[i].old);
    txn_add_steps(txn, shed->count);
    pages_free(&txn->db->pages, shed);
}

void shedding_end(const Shedding *shedding, Txn *txn, bool is_published) {
    ShedPayloads *const shed = shedding->payloads;
    if (!shed) return;
    if (is_published && shed->count) {
        txn_defer_upkeep(txn, &shed->free, free_old_payloads);
        return;
    }
    for (size_t i = 0; i < shed->count; i++) payload_free(&txn->cache, shed->rows[i].fresh);
    pages_free(&txn->db->pages, shed);
}
