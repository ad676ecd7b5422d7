#include "textbook/explanation.h"

#include <inttypes.h>
#include <stdlib.h>

#include "textbook/equivalence.h"
#include "textbook/recoverability.h"
#include "textbook/serial_order.h"

typedef struct {
    const Schedule *schedule;
    ConflictGraph graph;
    SerialOrder order;
} Analysis;

/* False if memory ran out. */
typedef bool Printer(Output *output, const Analysis *analysis);

static bool analyse(Output *output, const Schedule *schedule, Printer *print, Error *error) {
    Analysis analysis = {.schedule = schedule};
    const bool ok =
        conflict_graph_build(&analysis.graph, schedule, error) &&
        ((serial_order_find(&analysis.graph, &analysis.order) && print(output, &analysis)) ||
         FAIL_OUT_OF_MEMORY(error));
    conflict_graph_free(&analysis.graph);
    free(analysis.order.txns);
    return ok;
}

static void print_edge(Output *output, const Schedule *schedule, const Conflict *edge) {
    output_print(output, "T%" PRIu32 " -> T%" PRIu32, txn_number(schedule, edge->from),
                 txn_number(schedule, edge->to));
}

/* ---- in words ---- */

static void print_edges(Output *output, const Analysis *analysis) {
    const Schedule *const schedule = analysis->schedule;
    const ConflictGraph *const graph = &analysis->graph;
    if (graph->conflicts.size == 0) output_print(output, "the conflict graph has no edges\n");
    for (uint32_t i = 0; i < graph->first[graph->txn_count];) {
        print_edge(output, schedule, conflict_at(graph, i));
        for (const uint32_t first = i, end = conflict_graph_edge_end(graph, i); i < end; i++)
            output_print(output, "%s %s before %s", i == first ? ":" : ",",
                         step_text(schedule, conflict_at(graph, i)->earlier).text,
                         step_text(schedule, conflict_at(graph, i)->later).text);
        output_print(output, "\n");
    }
}

static void print_order(Output *output, const Schedule *schedule, SerialOrder order) {
    output_print(output, "conflict-serializable: %s", order.is_serializable ? "yes," : "no, cycle");
    uint32_t shown = 0;
    for (uint32_t i = 0; i < order.count + !order.is_serializable; i++) {
        const Transaction *const txn = &schedule->txns[order.txns[i < order.count ? i : 0]];
        if (!txn->commits) continue;
        output_print(output, "%s T%" PRIu32, order.is_serializable && !shown ? " as" : "",
                     txn->number);
        shown++;
    }
    output_print(output, "%s\n", shown ? "" : " since nothing commits");
}

static void print_class(Output *output, const Schedule *schedule, const char *name,
                        DirtyAccess access, bool is_about_commit) {
    if (access.step == NOWHERE) {
        output_print(output, "%s: yes\n", name);
        return;
    }
    const TxnStep *const step = &schedule->steps[access.step];
    const Transaction *const writer = &schedule->txns[schedule->steps[access.write].txn];
    output_print(output, "%s: no, %s %s %s", name, step_text(schedule, access.step).text,
                 step->kind == STEP_READ ? "reads" : "overwrites",
                 step_text(schedule, access.write).text);
    if (is_about_commit)
        output_print(output, ", and T%" PRIu32 " commits %s", txn_number(schedule, step->txn),
                     writer->commits ? "before" : "although");
    output_print(output, "%s T%" PRIu32 " %s%s\n", is_about_commit ? "" : " before", writer->number,
                 writer->commits ? "commits" : "aborts",
                 is_about_commit && schedule->txns[step->txn].end >= schedule->written_count
                     ? " (it is given no end, so its commit is assumed)"
                     : "");
}

static bool print_in_words(Output *output, const Analysis *analysis) {
    const Schedule *const schedule = analysis->schedule;
    Recoverability found;
    if (!recoverability_find(schedule, &found)) return false;
    print_edges(output, analysis);
    print_order(output, schedule, analysis->order);
    print_class(output, schedule, "recoverable", found.unrecoverable, true);
    print_class(output, schedule, "avoids cascading aborts", found.cascading, false);
    print_class(output, schedule, "strict", found.not_strict, false);
    return true;
}

bool explain_schedule(Output *output, const Schedule *schedule, Error *error) {
    return analyse(output, schedule, print_in_words, error);
}

/* ---- for Graphviz; an item's name has no quote or backslash ---- */

static bool print_in_dot(Output *output, const Analysis *analysis) {
    const Schedule *const schedule = analysis->schedule;
    const ConflictGraph *const graph = &analysis->graph;
    const SerialOrder order = analysis->order;
    uint32_t *const successors = calloc(graph->txn_count, sizeof *successors); /* plus one */
    if (!successors) return false;
    for (uint32_t i = 0; !order.is_serializable && i < order.count; i++)
        successors[order.txns[i]] = order.txns[(i + 1) % order.count] + 1;
    output_print(output, "digraph conflicts {\n");
    for (uint32_t txn = 0; txn < schedule->txn_count; txn++)
        if (schedule->txns[txn].commits)
            output_print(output, "    T%" PRIu32 ";\n", txn_number(schedule, txn));
    for (uint32_t i = 0; i < graph->first[graph->txn_count];) {
        const Conflict *const edge = conflict_at(graph, i);
        output_print(output, "    ");
        print_edge(output, schedule, edge);
        for (const uint32_t first = i, end = conflict_graph_edge_end(graph, i); i < end; i++)
            output_print(output, "%s%s", i == first ? " [label=\"" : ", ",
                         item_name(schedule, schedule->steps[conflict_at(graph, i)->later].item));
        output_print(output, "\"%s];\n",
                     successors[edge->from] == edge->to + 1 ? ", color=red" : "");
    }
    output_print(output, "}\n");
    free(successors);
    return true;
}

bool explain_in_dot(Output *output, const Schedule *schedule, Error *error) {
    return analyse(output, schedule, print_in_dot, error);
}

/* ---- two schedules ---- */

bool explain_equivalence(Output *output, const Schedule *first, const Schedule *second,
                         Error *error) {
    static const char *const CAUSES[] = {[ONLY_IN_FIRST] = "is only in the first",
                                         [ONLY_IN_SECOND] = "is only in the second",
                                         [OTHER_STEPS] = "has other steps in the second"};
    Equivalence found;
    if (!equivalence_find(first, second, &found)) return FAIL_OUT_OF_MEMORY(error);
    output_print(output, "conflict-equivalent: ");
    if (found.likeness == EQUIVALENT)
        output_print(output, "yes\n");
    else if (found.likeness == OTHER_ORDER)
        output_print(output, "no, %s is before %s in the first, and after it in the second\n",
                     step_text(first, found.earlier).text, step_text(first, found.later).text);
    else
        output_print(output, "no, T%" PRIu32 " %s\n", found.number, CAUSES[found.likeness]);
    return true;
}
