#include "store/tables/table.h"

#include "store/common/message.h"

#define LETTERS "_abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

static const char *article(const char *noun) {
    return strchr("aeiou", noun[0]) ? "an" : "a";
}

static txval_status check_name_of_size(const char *what, const char *name, size_t size) {
    if (size > TXVAL_MAX_NAME)
        return report(TXVAL_INVALID, "the %s name '%.20s...' is longer than %d bytes", what, name,
                      TXVAL_MAX_NAME);
    if (strspn(name, LETTERS) == 0 || strspn(name, LETTERS "0123456789") < size)
        return report(TXVAL_INVALID,
                      "'%s' cannot name %s %s: use letters, digits and _, and no digit first", name,
                      article(what), what);
    return TXVAL_OK;
}

txval_status check_name(const char *what, const char *name) {
    if (!name) return report(TXVAL_INVALID, "the name of %s %s is NULL", article(what), what);
    return check_name_of_size(what, name, strnlen(name, TXVAL_MAX_NAME + 1));
}

/* ---- making ---- */

/* Of the name in a column's definition. */
static size_t name_size(const char *column) {
    return strcspn(column, ":");
}

static txval_status check_definition(const char *column) {
    if (!column) return check_name("column", column);
    const size_t size = name_size(column);
    if (check_name_of_size("column", column, size) != TXVAL_OK) return TXVAL_INVALID;
    return column[size] && strcmp(column + size, TEXT_SUFFIX) != 0
               ? report(TXVAL_INVALID,
                        "'%s' cannot name a column: only " TEXT_SUFFIX " may follow the name",
                        column)
               : TXVAL_OK;
}

static bool is_among(const char *column, const char *const *others, size_t count) {
    const size_t size = name_size(column);
    for (size_t i = 0; i < count; i++)
        if (strncmp(others[i], column, size) == 0 && name_size(others[i]) == size) return true;
    return false;
}

static txval_status check_column(const char *const *columns, size_t position) {
    const char *const column = columns[position];
    if (check_definition(column) != TXVAL_OK) return TXVAL_INVALID;
    const size_t size = name_size(column);
    if (column[size] && position == 0)
        return report(TXVAL_INVALID,
                      "the key %.*s must be an integer; a unique index can find a row by its text",
                      (int)size, column);
    return is_among(column, columns, position)
               ? report(TXVAL_INVALID, "two columns are named %.*s", (int)size, column)
               : TXVAL_OK;
}

static txval_status check_columns(const char *const *columns, size_t count) {
    if (count < 1 || count > TXVAL_MAX_COLUMNS)
        return report(TXVAL_INVALID, "a table has 1 to %d columns, not %zu", TXVAL_MAX_COLUMNS,
                      count);
    if (!columns) return report_null("columns");
    for (size_t i = 0; i < count; i++)
        if (check_column(columns, i) != TXVAL_OK) return TXVAL_INVALID;
    return TXVAL_OK;
}

bool column_is_text(const char *definition) {
    return definition && strchr(definition, ':');
}

static void copy_columns(Table *table, const char *const *columns) {
    txval_type *const types = (void *)(table->columns + table->width);
    uint32_t *const text_columns = (void *)(types + table->width);
    char *name = (char *)(text_columns + table->width);
    for (uint32_t i = 0; i < table->width; i++) {
        const size_t size = name_size(columns[i]);
        table->columns[i] = memcpy(name, columns[i], size);
        name[size] = '\0';
        name += size + 1;
        types[i] = table->layout->columns[i].is_text ? TXVAL_TEXT : TXVAL_INTEGER;
        if (types[i] == TXVAL_TEXT) text_columns[table->text_count++] = i;
    }
    table->types = types;
    table->text_columns = text_columns;
}

/* NULL if memory ran out, as it has if the layout is NULL. */
static Table *make_shape(Pages *pages, TableData *data, Layout *layout, const char *name,
                         const char *const *columns, uint32_t width) {
    if (!layout) return NULL;
    size_t bytes = sizeof(Table);
    for (size_t i = 0; i < width; i++)
        bytes += sizeof(char *) + sizeof(txval_type) + sizeof(uint32_t) + name_size(columns[i]) + 1;
    Table *const table = pages_alloc(pages, bytes);
    if (!table) return NULL;
    *table =
        (Table){.data = data, .layout = layout, .width = width, .created = NEVER, .dropped = NEVER};
    memcpy(table->name, name, strlen(name) + 1);
    table->name_hash = name_of(name).hash;
    copy_columns(table, columns);
    return table;
}

txval_status table_create(Pages *pages, Pages *record_pages, const char *name,
                          const char *const *columns, size_t count, Table **made) {
    if (check_name("table", name) != TXVAL_OK || check_columns(columns, count) != TXVAL_OK)
        return TXVAL_INVALID;
    TableData *const data = table_data_create(pages, record_pages, (uint32_t)count);
    if (!data) return report_no_memory();
    Column stored[TXVAL_MAX_COLUMNS];
    for (size_t i = 0; i < count; i++) stored[i] = (Column){i, 0, column_is_text(columns[i])};
    Layout *const layout = layout_create(pages, &data->layouts, stored, (uint32_t)count);
    if (layout) layout_publish(&data->layouts, layout, 0);
    *made = make_shape(pages, data, layout, name, columns, (uint32_t)count);
    if (*made) return TXVAL_OK;
    table_data_discard(data, pages);
    return report_no_memory();
}

/* ---- reshaping ---- */

static txval_status check_addition(const Table *table, const char *column) {
    if (table->width == TXVAL_MAX_COLUMNS)
        return report(TXVAL_INVALID, "table %s has %d columns, which is the most", table->name,
                      TXVAL_MAX_COLUMNS);
    if (check_definition(column) != TXVAL_OK) return TXVAL_INVALID;
    return is_among(column, table->columns, table->width)
               ? report(TXVAL_EXISTS, "table %s has a column %.*s already", table->name,
                        (int)name_size(column), column)
               : TXVAL_OK;
}

/* The text is copied twice, for a constant must be aligned. */
static Layout *add_to_layout(Pages *pages, const Table *table, Column *columns, Reshaping how) {
    const bool is_text = column_is_text(how.added);
    uint8_t *const text = is_text ? pages_alloc(pages, how.initial_text.size + 1) : NULL;
    if (is_text && !text) return NULL;
    columns[table->width] =
        (Column){++table->data->last_column_id,
                 is_text ? text_place_constant(text, how.initial_text) : how.initial, is_text};
    Layout *const layout = layout_create(pages, &table->data->layouts, columns, table->width + 1);
    pages_free(pages, text);
    return layout;
}

txval_status table_reshape(Pages *pages, const Table *table, Reshaping how, Table **made) {
    const txval_status status = how.name    ? check_name("table", how.name)
                                : how.added ? check_addition(table, how.added)
                                            : table_check_column(table, how.dropped);
    if (status != TXVAL_OK) return status;
    const char *names[TXVAL_MAX_COLUMNS + 1];
    Column columns[TXVAL_MAX_COLUMNS];
    uint32_t kept = 0;
    for (uint32_t i = 0; i < table->width; i++) {
        names[kept] = table->columns[i];
        columns[kept] = table->layout->columns[i];
        kept += i == 0 || i != how.dropped;
    }
    names[kept] = how.added;
    const bool has_own_layout = !how.name || table->owns_layout;
    Layout *const layout = !has_own_layout ? table->layout
                           : how.added     ? add_to_layout(pages, table, columns, how)
                                       : layout_create(pages, &table->data->layouts, columns, kept);
    *made = make_shape(pages, table->data, layout, how.name ? how.name : table->name, names,
                       kept + (how.added != NULL));
    if (!*made) {
        if (has_own_layout) layout_free(pages, layout);
        return report_no_memory();
    }
    (*made)->id = table->id;
    (*made)->owns_layout = has_own_layout;
    return TXVAL_OK;
}

/* ---- freeing ---- */

void table_free_shape(Pages *pages, Table *table) {
    if (table->owns_layout) layout_free(pages, table->layout);
    pages_free(pages, table);
}

Contents table_destroy(Table *table, PoolCache *cache, PoolCache *record_cache) {
    Contents freed = {0};
    while (!table_data_destroy_some(table->data, cache, record_cache, &freed)) continue;
    table_free_shape(cache->pool->pages, table);
    return freed;
}

/* ---- indexes ---- */

txval_status table_check_column(const Table *table, uint32_t column) {
    return column < table->width
               ? TXVAL_OK
               : report(TXVAL_INVALID, "table %s has no column %u; its last is %u", table->name,
                        column, table->width - 1);
}

static txval_status check_index(const Table *table, txval_index_info info) {
    if (check_name("index", info.name) != TXVAL_OK) return TXVAL_INVALID;
    if (info.flags & ~(uint32_t)TXVAL_UNIQUE)
        return report(TXVAL_INVALID, "an index's flags are 0 or TXVAL_UNIQUE, not %u", info.flags);
    if (info.count < 1 || info.count > TXVAL_MAX_INDEX_COLUMNS)
        return report(TXVAL_INVALID, "an index has 1 to %d columns, not %zu",
                      TXVAL_MAX_INDEX_COLUMNS, info.count);
    if (!info.columns) return report_null("columns");
    for (size_t i = 0; i < info.count; i++) {
        if (table_check_column(table, info.columns[i]) != TXVAL_OK) return TXVAL_INVALID;
        for (size_t earlier = 0; earlier < i; earlier++)
            if (info.columns[earlier] == info.columns[i])
                return report(TXVAL_INVALID, "index %s has the column %s twice", info.name,
                              table->columns[info.columns[i]]);
    }
    return TXVAL_OK;
}

txval_status table_create_index(const Table *table, Pages *pages, txval_index_info info,
                                Index *made) {
    if (check_index(table, info) != TXVAL_OK) return TXVAL_INVALID;
    IndexTree *const tree = pages_alloc(pages, sizeof *tree);
    if (!tree) return report_no_memory();
    *tree = (IndexTree){.id = info.index, .table = table->id, .created = NEVER, .dropped = NEVER};
    if (!key_tree_init(&tree->entries, pages)) {
        pages_free(pages, tree);
        return report_no_memory();
    }
    *made = (Index){
        .tree = tree, .is_unique = info.flags & TXVAL_UNIQUE, .count = (uint32_t)info.count};
    memcpy(made->name, info.name, strlen(info.name) + 1);
    for (uint32_t i = 0; i < made->count; i++) {
        made->columns[i] = info.columns[i];
        made->text_positions |= (uint32_t)is_text_column(table, info.columns[i]) << i;
    }
    return TXVAL_OK;
}
