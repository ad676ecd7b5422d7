/* The choices of an interleaving: numbers, rows, predicates and indexes. */
#include "interleaving_run.h"

int pick(Run *run, int count) {
    Bytes *const choices = &run->settings.choices;
    const size_t bytes = count > UINT8_MAX + 1 ? 2 : 1;
    if (choices->size < bytes) return (int)random_index(&run->random, (uint64_t)count);
    const int choice = choices->data[0] + (bytes == 2 ? choices->data[1] << 8 : 0);
    bytes_skip(choices, bytes);
    return choice % count;
}

int pick_between(Run *run, int least, int most) {
    return least + pick(run, most - least + 1);
}

int pick_key(Run *run) {
    return pick(run, 8) ? pick(run, run->hot_keys) : pick(run, MODEL_KEYS);
}

int64_t pick_value(Run *run) {
    static const int64_t EDGES[] = {INT64_MIN, INT64_MIN + 1, -1, INT64_MAX, 1000, 1LL << 40};
    return pick(run, 10) ? pick(run, 13) - 6 : EDGES[pick(run, COUNT_OF(EDGES))];
}

int64_t pick_text(Run *run) {
    const int stems = pick(run, 4) ? STEM_PAST_WORD : pick(run, 8) ? STEM_LONG : STEM_LONGEST;
    const Stem stem = pick(run, 250) == 1 ? STEM_LONGEST : (Stem)pick(run, stems);
    return model_text(stem, pick(run, pick(run, 10) ? USUAL_TAILS : UINT16_MAX));
}

ModelRow pick_row(Run *run, int key) {
    ModelRow row = {.is_present = true, .values = {model_key(key)}};
    row.payload = (uint8_t)(pick(run, 4) ? 0 : pick(run, 200));
    for (size_t column = 1; column < (run->settings.is_plain ? PLAIN_WIDTH : MODEL_WIDTH); column++)
        row.values[column] = model_is_text(column) ? pick_text(run) : pick_value(run);
    return row;
}

txval_mode pick_writing_mode(Run *run) {
    static const txval_mode MODES[] = {TXVAL_SERIALIZABLE, TXVAL_SERIALIZABLE, TXVAL_SNAPSHOT,
                                       TXVAL_OCC, TXVAL_READ_COMMITTED};
    return MODES[pick(run, COUNT_OF(MODES))];
}

/* The last are seldom chosen, so their transactions grow old. */
Client *pick_regular(Run *run) {
    return &run->clients[pick(run, pick(run, 12) ? 1 + run->regulars / 2 : run->regulars)];
}

/* ---- for one table ---- */

/* What it does not see is given texts too, since those arguments must be refused all the same. */
uint32_t pick_column(Run *run, const ModelShape *shape) {
    return shape && pick(run, 40) ? shape->columns.order[pick(run, shape->columns.count)]
                                  : (uint32_t)pick(run, MODEL_WIDTH);
}

ModelRow pick_likeness(Run *run, txval_table table) {
    const int key = pick_key(run);
    for (int name = 0; name < MODEL_NAMES; name++) {
        const ModelTable *const found = &run->model.tables[name];
        if (found->shape.id == table && found->rows[key].is_present && pick(run, 4))
            return found->rows[key];
    }
    return pick_row(run, key);
}

static txval_op pick_op(Run *run, uint32_t column) {
    if (pick(run, 3) == 0) return TXVAL_EQ;
    const txval_op op = (txval_op)pick(run, TXVAL_DIVISIBLE + 1);
    const bool suits = pick(run, 20);
    return op == TXVAL_DIVISIBLE && model_is_text(column) == suits ? TXVAL_PREFIX : op;
}

/* Half of them follow an index: equalities on its first columns, and then anything. */
ModelRead pick_read(Run *run, const Client *client, txval_table table) {
    const ModelShape *const shape = shape_seen(run, client, table);
    const ModelIndex *const index = shape && shape->index_count && pick(run, 2)
                                        ? &shape->indexes[pick(run, shape->index_count)]
                                        : NULL;
    const ModelRow like = pick_likeness(run, table);
    ModelRead read = {.table = table};
    read.count = (size_t)(pick(run, 4) ? 1 + pick(run, MODEL_PREDICATES) : 0);
    const size_t equalities = index ? (size_t)pick(run, index->count + 1) : 0;
    for (size_t i = 0; i < read.count; i++) {
        txval_predicate *const p = &read.where[i];
        const size_t position = min_u64(i, equalities);
        p->column =
            index && position < index->count ? index->columns[position] : pick_column(run, shape);
        p->op = i < equalities ? TXVAL_EQ : pick_op(run, p->column);
        p->value = i < equalities || pick(run, 2) ? like.values[p->column]
                   : model_is_text(p->column)     ? pick_text(run)
                                                  : pick_value(run);
    }
    return read;
}

ModelIndex pick_new_index(Run *run, const Client *client, txval_table table) {
    const ModelShape *const shape = shape_seen(run, client, table);
    ModelIndex index = {.name = pick(run, MODEL_INDEXES)};
    index.is_unique = pick(run, 2);
    unsigned named = 0;
    for (int tries = pick(run, 2) ? 1 : pick(run, MODEL_INDEX_COLUMNS + 1); tries > 0; tries--) {
        uint32_t column = pick_column(run, shape);
        if (column == COLUMN_KEY) column = pick_column(run, shape);
        if (named >> column & 1 && pick(run, 10)) continue;
        named |= 1U << column;
        index.columns[index.count++] = column;
    }
    return index;
}

txval_index pick_index(Run *run, const Client *client, txval_table table) {
    const ModelShape *const shape = shape_seen(run, client, table);
    if (shape && shape->index_count && pick(run, 12))
        return shape->indexes[pick(run, shape->index_count)].id;
    return pick(run, 2) ? run->last_index : run->last_id + 1 - (txval_index)pick(run, 6);
}
