/* ChangeList: the rows that a stretch of transactions changed, in order, on their way to the log.
 *
 * The Resolver fills it and settles what it can, and the Appender settles the rest.
 * Inserted rows stay where they were read. It belongs to one thread, which takes it through both.
 */
#ifndef TXVAL_SOLVER_CHANGES_H
#define TXVAL_SOLVER_CHANGES_H

#include "base/buffer.h"
#include "log/row_log.h"

/* Keys are hashed into at most this many partitions. With the other serial stages, that is work for
 * eight threads. */
enum { MAX_PARTITIONS = 4 };

typedef enum {
    CHANGE_RESOLVED, /* a row that only needs logging */
    CHANGE_RISING,   /* `count` rows, each with a key above all before it */
    CHANGE_DELETE,   /* `row` starts with a key; after the Resolver, it has room for the values */
    CHANGE_PUT,      /* a row to log, which may replace another */
    CHANGE_NOTHING,  /* a delete of an absent key */
} ChangeKind;

typedef struct {
    const uint8_t *row;
    Timestamp time;
    uint32_t relation;
    uint8_t kind;       /* a ChangeKind */
    bool may_be_rising; /* false if the key is sure not to be in the key runs */
    uint32_t count;     /* for a delete: how far on the put of its key is, if it carries that out */
    uint32_t next; /* for the Appender, at the end of a stretch: the next of the same relation */
} Change;

typedef struct {
    Buffer changes;
    Buffer lookups[MAX_PARTITIONS]; /* of the deletes and puts whose keys fall in each */
    Buffer removals;                /* of the keys that must be looked for in the key runs */
    Buffer deleted_rows;
    size_t deleted_bytes; /* the room that its deletes may need there */
    /* If the end of the batch cut through an insert: its relation, or NULL, and what is left of it.
     */
    struct LiveRelation *loading;
    uint32_t rows_to_come;
    bool has_failed; /* for want of memory */
} ChangeList;

/* Deleted rows can be thousands of times larger than their keys, so a list takes only so many. */
enum { MAX_DELETED_BYTES = 1 << 20 };

/* `pages` may be NULL. */
ChangeList change_list_make(Pages *pages);
void change_list_free(ChangeList *list);
void change_list_clear(ChangeList *list);

static inline bool change_list_is_full(const ChangeList *list) {
    return list->deleted_bytes >= MAX_DELETED_BYTES;
}

static inline Change *change_list_begin(const ChangeList *list) {
    return (void *)list->changes.data;
}

static inline uint32_t change_list_count(const ChangeList *list) {
    return (uint32_t)(list->changes.size / sizeof(Change));
}

#endif
