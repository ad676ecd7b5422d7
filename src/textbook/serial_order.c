#include "textbook/serial_order.h"

#include <stdlib.h>

/* What the searches know of one transaction. */
typedef struct {
    uint32_t predecessors; /* conflicts from those that are not placed yet */
    uint32_t entered;      /* these three are Tarjan's; from 1, and NOWHERE once it is done with */
    uint32_t low;
    uint32_t next_conflict;
    uint32_t parent;
} Vertex;

/* ---- an order ---- */

typedef struct {
    uint32_t *txns;
    size_t count;
} MinHeap;

static void push_ready(MinHeap *heap, uint32_t txn) {
    size_t at = heap->count++;
    for (; at && heap->txns[(at - 1) / 2] > txn; at = (at - 1) / 2)
        heap->txns[at] = heap->txns[(at - 1) / 2];
    heap->txns[at] = txn;
}

static uint32_t pop_ready(MinHeap *heap) {
    const uint32_t least = heap->txns[0];
    const uint32_t last = heap->txns[--heap->count];
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < heap->count; at = child) {
        child += child + 1 < heap->count && heap->txns[child + 1] < heap->txns[child];
        if (heap->txns[child] > last) break;
        heap->txns[at] = heap->txns[child];
    }
    heap->txns[at] = last;
    return least;
}

static void sort_topologically(const ConflictGraph *graph, Vertex *vertices, MinHeap ready,
                               SerialOrder *order) {
    for (uint32_t i = 0; i < graph->first[graph->txn_count]; i++)
        vertices[conflict_at(graph, i)->to].predecessors++;
    for (uint32_t txn = 0; txn < graph->txn_count; txn++)
        if (vertices[txn].predecessors == 0) push_ready(&ready, txn);
    while (ready.count) {
        const uint32_t txn = order->txns[order->count++] = pop_ready(&ready);
        for (uint32_t i = graph->first[txn]; i < graph->first[txn + 1]; i++)
            if (--vertices[conflict_at(graph, i)->to].predecessors == 0)
                push_ready(&ready, conflict_at(graph, i)->to);
    }
}

/* ---- a cycle ---- */

/* Tarjan's search for strongly connected components, without recursion, since a path may have all
 * the transactions. */
typedef struct {
    const ConflictGraph *graph;
    Vertex *vertices;
    uint32_t *stack;
    uint32_t depth;
    uint32_t clock;
    uint32_t lowest; /* transaction in any component of several */
} Components;

static uint32_t enter(Components *search, uint32_t txn, uint32_t parent) {
    search->clock++;
    search->vertices[txn] =
        (Vertex){0, search->clock, search->clock, search->graph->first[txn], parent};
    return search->stack[search->depth++] = txn;
}

/* Returns its parent. */
static uint32_t leave(Components *search, uint32_t txn) {
    const Vertex vertex = search->vertices[txn];
    if (vertex.low < vertex.entered) {
        Vertex *const parent = &search->vertices[vertex.parent];
        parent->low = min_u32(parent->low, vertex.low);
        return vertex.parent;
    }
    const bool is_alone = search->stack[search->depth - 1] == txn;
    for (uint32_t member = NOWHERE; member != txn;) {
        member = search->stack[--search->depth];
        search->vertices[member].entered = NOWHERE;
        if (!is_alone) search->lowest = min_u32(search->lowest, member);
    }
    return vertex.parent;
}

static uint32_t lowest_in_a_cycle(Components search) {
    const ConflictGraph *const graph = search.graph;
    for (uint32_t root = 0; root < graph->txn_count; root++) {
        if (search.vertices[root].entered) continue;
        for (uint32_t txn = enter(&search, root, NOWHERE); txn != NOWHERE;) {
            Vertex *const vertex = &search.vertices[txn];
            if (vertex->next_conflict == graph->first[txn + 1]) {
                txn = leave(&search, txn);
                continue;
            }
            const uint32_t to = conflict_at(graph, vertex->next_conflict++)->to;
            if (search.vertices[to].entered)
                vertex->low = min_u32(vertex->low, search.vertices[to].entered);
            else
                txn = enter(&search, to, txn);
        }
    }
    return search.lowest;
}

/* Breadth first. Returns the last of the cycle, whose parents lead back to the start. */
static uint32_t close_cycle(const ConflictGraph *graph, Vertex *vertices, uint32_t *queue,
                            uint32_t start) {
    for (uint32_t txn = 0; txn < graph->txn_count; txn++) vertices[txn].parent = NOWHERE;
    queue[0] = start;
    for (size_t head = 0, count = 1; head < count; head++)
        for (uint32_t i = graph->first[queue[head]]; i < graph->first[queue[head] + 1]; i++) {
            const uint32_t to = conflict_at(graph, i)->to;
            if (to == start) return queue[head];
            if (vertices[to].parent != NOWHERE) continue;
            vertices[to].parent = queue[head];
            queue[count++] = to;
        }
    return start;
}

static void find_cycle(const ConflictGraph *graph, Vertex *vertices, uint32_t *room,
                       SerialOrder *order) {
    const uint32_t start =
        lowest_in_a_cycle((Components){graph, vertices, room, .lowest = NOWHERE});
    const uint32_t last = close_cycle(graph, vertices, room, start);
    order->count = 0;
    for (uint32_t txn = last; txn != NOWHERE; txn = vertices[txn].parent) order->count++;
    for (uint32_t txn = last, at = order->count; at; txn = vertices[txn].parent)
        order->txns[--at] = txn;
}

bool serial_order_find(const ConflictGraph *graph, SerialOrder *order) {
    *order = (SerialOrder){.txns = calloc(graph->txn_count, sizeof *order->txns)};
    Vertex *const vertices = calloc(graph->txn_count, sizeof *vertices);
    uint32_t *const room = calloc(graph->txn_count, sizeof *room);
    const bool ok = order->txns && vertices && room;
    if (ok) sort_topologically(graph, vertices, (MinHeap){room, 0}, order);
    order->is_serializable = order->count == graph->txn_count;
    if (ok && !order->is_serializable) find_cycle(graph, vertices, room, order);
    free(vertices);
    free(room);
    return ok;
}
