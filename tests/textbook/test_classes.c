/* What is said of random schedules, against the definitions taken word for word. */
#include "../support/harness.h"

#include <stdlib.h>

#include "textbook/equivalence.h"
#include "textbook/notation.h"
#include "textbook/recoverability.h"
#include "textbook/serial_order.h"
#include "textbook/trace.h"
#include "workload/random.h"

enum { TXNS = 5, ITEMS = 3, MOST_STEPS = 16, RUNS = 3000 };

static Schedule build(const WrittenStep *steps, uint32_t count) {
    Schedule schedule;
    require(schedule_build(&schedule, steps, count, &(uint32_t){0}, &(Error){0}));
    return schedule;
}

/* Returns how many steps. */
static uint32_t draw_steps(Random *random, WrittenStep *steps) {
    static const char KINDS[] = "rrrrrwwwwcca";
    bool has_ended[TXNS] = {false};
    uint32_t count = 0;
    for (uint64_t left = 1 + random_index(random, MOST_STEPS); left; left--) {
        const uint32_t txn = (uint32_t)random_index(random, TXNS);
        if (has_ended[txn]) continue;
        const StepKind kind = (StepKind)KINDS[random_index(random, sizeof KINDS - 1)];
        has_ended[txn] = kind == STEP_COMMIT || kind == STEP_ABORT;
        steps[count] = (WrittenStep){kind, .number = 7 * txn};
        if (!has_ended[txn]) steps[count].item[0] = (char)('a' + random_index(random, ITEMS));
        count++;
    }
    return count;
}

static Schedule draw_schedule(Random *random) {
    WrittenStep steps[MOST_STEPS];
    return build(steps, draw_steps(random, steps));
}

static bool conflict(const Schedule *schedule, uint32_t a, uint32_t b) {
    const TxnStep x = schedule->steps[a];
    const TxnStep y = schedule->steps[b];
    return is_access(&x) && x.item == y.item && x.txn != y.txn &&
           (x.kind == STEP_WRITE || y.kind == STEP_WRITE) && schedule->txns[x.txn].commits &&
           schedule->txns[y.txn].commits;
}

/* ---- the graph ---- */

enum { FAR = 100 };

typedef struct {
    uint32_t distance[TXNS][TXNS];
} Paths;

static Paths check_edges(const Schedule *schedule, const ConflictGraph *graph) {
    uint32_t first_later[TXNS][TXNS][ITEMS] = {0};
    uint32_t count = 0;
    Paths paths;
    for (size_t i = 0; i < (size_t)TXNS * TXNS; i++) paths.distance[i / TXNS][i % TXNS] = FAR;
    for (uint32_t b = schedule->step_count; b--;)
        for (uint32_t a = 0; a < b; a++) {
            if (!conflict(schedule, a, b)) continue;
            const TxnStep x = schedule->steps[a];
            uint32_t *const later = &first_later[x.txn][schedule->steps[b].txn][x.item];
            count += *later == 0;
            *later = b;
            paths.distance[x.txn][schedule->steps[b].txn] = 1;
        }
    assert_int_equal(graph->first[graph->txn_count], count);
    for (uint32_t i = 0; i < count; i++) {
        const Conflict found = *conflict_at(graph, i);
        uint32_t *const later =
            &first_later[found.from][found.to][schedule->steps[found.later].item];
        assert_true(*later == found.later && found.earlier < found.later &&
                    conflict(schedule, found.earlier, found.later));
        *later = 0;
    }
    for (size_t via = 0; via < TXNS; via++)
        for (size_t a = 0; a < TXNS; a++)
            for (size_t b = 0; b < TXNS; b++)
                paths.distance[a][b] =
                    min_u32(paths.distance[a][b], paths.distance[a][via] + paths.distance[via][b]);
    return paths;
}

static void check_order(const Paths *paths, uint32_t txns, SerialOrder order) {
    uint32_t lowest = 0;
    while (lowest < txns && paths->distance[lowest][lowest] == FAR) lowest++;
    assert_int_equal(order.is_serializable, lowest == txns);
    assert_int_equal(order.count, lowest == txns ? txns : paths->distance[lowest][lowest]);
    bool is_placed[TXNS] = {false};
    for (uint32_t i = 0; i < order.count; i++) {
        if (!order.is_serializable) {
            assert_true(order.txns[0] == lowest &&
                        paths->distance[order.txns[i]][order.txns[(i + 1) % order.count]] == 1);
            continue;
        }
        uint32_t ready = NOWHERE;
        for (uint32_t txn = txns; txn--;) {
            bool is_ready = !is_placed[txn];
            for (uint32_t other = 0; other < txns; other++)
                is_ready &= is_placed[other] || paths->distance[other][txn] == FAR;
            if (is_ready) ready = txn;
        }
        assert_int_equal(order.txns[i], ready);
        is_placed[order.txns[i]] = true;
    }
}

static bool is_serializable(const Schedule *schedule) {
    ConflictGraph graph;
    SerialOrder order;
    require(conflict_graph_build(&graph, schedule, &(Error){0}) &&
            serial_order_find(&graph, &order));
    const Paths paths = check_edges(schedule, &graph);
    check_order(&paths, schedule->txn_count, order);
    conflict_graph_free(&graph);
    free(order.txns);
    return order.is_serializable;
}

TEST(the_edges_the_order_and_the_cycle_are_those_of_the_definitions) {
    Random random = {1};
    uint32_t serializable = 0;
    for (int run = 0; run < RUNS; run++) {
        Schedule schedule = draw_schedule(&random);
        serializable += is_serializable(&schedule);
        schedule_free(&schedule);
    }
    assert_in_range(serializable, RUNS / 2, RUNS * 19 / 20);
}

/* ---- recoverability ---- */

static bool is_aborted_by(const Schedule *schedule, uint32_t txn, uint32_t step) {
    return !schedule->txns[txn].commits && schedule->txns[txn].end < step;
}

static bool reads_from(const Schedule *schedule, uint32_t read, uint32_t write) {
    const TxnStep *const steps = schedule->steps;
    for (uint32_t i = write + 1; i < read; i++)
        if (steps[i].kind == STEP_WRITE && steps[i].item == steps[read].item &&
            !is_aborted_by(schedule, steps[i].txn, read))
            return false;
    return steps[read].kind == STEP_READ && !is_aborted_by(schedule, steps[write].txn, read);
}

/* Returns in how many of the three it is. */
static uint32_t check_classes(const Schedule *schedule) {
    uint32_t first[3] = {NOWHERE, NOWHERE, NOWHERE};
    for (uint32_t b = schedule->step_count; b--;)
        for (uint32_t a = 0; a < b; a++) {
            const TxnStep x = schedule->steps[a];
            const TxnStep y = schedule->steps[b];
            if (x.kind != STEP_WRITE || x.item != y.item || x.txn == y.txn) continue;
            const Transaction writer = schedule->txns[x.txn];
            const Transaction other = schedule->txns[y.txn];
            const bool reads = reads_from(schedule, b, a);
            if (reads && other.commits && !(writer.commits && writer.end < other.end)) first[0] = b;
            if (reads && !(writer.commits && writer.end < b)) first[1] = b;
            if (writer.end > b) first[2] = b;
        }
    Recoverability found;
    require(recoverability_find(schedule, &found));
    assert_true(found.unrecoverable.step == first[0] && found.cascading.step == first[1] &&
                found.not_strict.step == first[2]);
    return (uint32_t)(first[0] == NOWHERE) + (first[1] == NOWHERE) + (first[2] == NOWHERE);
}

TEST(the_three_classes_are_those_of_the_definitions) {
    Random random = {2};
    uint32_t counts[4] = {0};
    for (int run = 0; run < RUNS; run++) {
        Schedule schedule = draw_schedule(&random);
        counts[check_classes(&schedule)]++;
        schedule_free(&schedule);
    }
    for (size_t i = 0; i < COUNT_OF(counts); i++) assert_in_range(counts[i], RUNS / 100, RUNS);
}

/* ---- equivalence ---- */

TEST(swapping_neighbours_keeps_a_schedule_equivalent_unless_they_conflict) {
    Random random = {3};
    uint32_t equivalent = 0;
    for (int run = 0; run < RUNS; run++) {
        WrittenStep steps[MOST_STEPS];
        const uint32_t count = draw_steps(&random, steps);
        Schedule first = build(steps, count);
        for (uint32_t i = 0; i < count; i++) steps[i].column = i;
        for (uint32_t swaps = 0; count > 1 && swaps < 8; swaps++) {
            WrittenStep *const pair = &steps[random_index(&random, count - 1)];
            const WrittenStep left = pair[0];
            if (left.number == pair[1].number) continue;
            pair[0] = pair[1];
            pair[1] = left;
        }
        bool is_same = true;
        for (uint32_t b = 0; b < count; b++)
            for (uint32_t a = 0; a < b; a++)
                is_same &= steps[a].column < steps[b].column ||
                           !conflict(&first, steps[a].column, steps[b].column);
        Schedule second = build(steps, count);
        Equivalence found;
        require(equivalence_find(&first, &second, &found));
        assert_int_equal(found.likeness, is_same ? EQUIVALENT : OTHER_ORDER);
        assert_true(is_same || conflict(&first, found.earlier, found.later));
        equivalent += is_same;
        schedule_free(&first);
        schedule_free(&second);
    }
    assert_in_range(equivalent, RUNS / 2, RUNS * 19 / 20);
}

/* ---- traces ---- */

static void check_executed(const char *trace, const Schedule *given) {
    const char *const line = strstr(trace, "executed:");
    require(line);
    const char *const steps = line + strlen("executed:");
    Notation notation = {0};
    Schedule executed[MAX_SCHEDULES];
    require(notation_read_line(&notation, (Bytes){(const uint8_t *)steps, strcspn(steps, "\n")}, 1,
                               &(Error){0}) &&
            notation_finish(&notation, executed, &(size_t){0}, &(Error){0}));
    assert_int_equal(executed->step_count, notation.steps->size / sizeof(WrittenStep));
    assert_int_equal(executed->txn_count, given->txn_count);
    assert_true(is_serializable(executed) && check_classes(executed) == 3);
    notation_free(&notation);
    schedule_free(executed);
}

TEST(every_protocol_ends_every_transaction_and_what_waiting_ones_execute_is_strict) {
    Random random = {4};
    for (int run = 0; run < RUNS / 2; run++) {
        Schedule schedule = draw_schedule(&random);
        const ControlProtocol protocol = (ControlProtocol)(run % PROTOCOL_COUNT);
        Output output = output_borrow(-1);
        Error error;
        if (!trace_schedule(&output, &schedule, protocol, (txval_mode)(run % ISOLATION_COUNT),
                            &error))
            fail_msg("%s", error.text);
        output_write(&output, "", 1);
        if (protocol == PROTOCOL_2PL || has_scheduler(protocol))
            check_executed(text_in(&output.pending), &schedule);
        buffer_free(&output.pending);
        schedule_free(&schedule);
    }
}
