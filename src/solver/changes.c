#include "solver/changes.h"

ChangeList change_list_make(Pages *pages) {
    ChangeList list = {
        .changes.pages = pages, .removals.pages = pages, .deleted_rows.pages = pages};
    for (size_t p = 0; p < MAX_PARTITIONS; p++) list.lookups[p].pages = pages;
    return list;
}

void change_list_free(ChangeList *list) {
    buffer_free(&list->changes);
    for (size_t p = 0; p < MAX_PARTITIONS; p++) buffer_free(&list->lookups[p]);
    buffer_free(&list->removals);
    buffer_free(&list->deleted_rows);
}

void change_list_clear(ChangeList *list) {
    list->loading = NULL;
    list->changes.size = list->removals.size = list->deleted_rows.size = list->deleted_bytes = 0;
    for (size_t p = 0; p < MAX_PARTITIONS; p++) list->lookups[p].size = 0;
}
