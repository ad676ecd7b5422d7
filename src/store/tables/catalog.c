#include "store/tables/catalog.h"

bool catalog_init(Catalog *catalog, Pages *pages) {
    *catalog = (Catalog){.lock = PTHREAD_MUTEX_INITIALIZER, .by_name.pages = pages};
    return btree_init(&catalog->by_id, pages, 0);
}

TableList catalog_all(const Catalog *catalog) {
    return (TableList){(const void *)catalog->by_name.data,
                       catalog->by_name.size / sizeof(Table *)};
}

/* How many tables have a name that comes before this one, or with `is_inclusive` not after it. */
static size_t count_before(TableList all, const char *name, bool is_inclusive) {
    size_t low = 0;
    for (size_t high = all.count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (strcmp(all.tables[middle]->name, name) < is_inclusive)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

TableList catalog_named(const Catalog *catalog, const char *name) {
    const TableList all = catalog_all(catalog);
    if (all.count == 0) return all;
    const size_t first = count_before(all, name, false);
    return (TableList){all.tables + first, count_before(all, name, true) - first};
}

bool catalog_add(Catalog *catalog, Table *table) {
    if (!table->id) table->id = catalog->last_id + 1;
    catalog->by_name.failed = false;
    if (!buffer_reserve(&catalog->by_name, sizeof(Table *)) ||
        !btree_insert(&catalog->by_id, (int64_t)table->id, table))
        return false;
    catalog->last_id = max_u64(catalog->last_id, table->id);
    const TableList all = catalog_all(catalog);
    const size_t position = count_before(all, table->name, true);
    Table **const tables = (void *)catalog->by_name.data;
    memmove(tables + position + 1, tables + position, (all.count - position) * sizeof(Table *));
    tables[position] = table;
    catalog->by_name.size += sizeof(Table *);
    return true;
}

void catalog_remove(Catalog *catalog, const Table *table, Node **retired) {
    btree_remove(&catalog->by_id, (int64_t)table->id, retired);
    const TableList all = catalog_all(catalog);
    size_t position = count_before(all, table->name, false);
    while (all.tables[position] != table) position++;
    Table **const tables = (void *)catalog->by_name.data;
    memmove(tables + position, tables + position + 1, (all.count - position - 1) * sizeof(Table *));
    catalog->by_name.size -= sizeof(Table *);
}
