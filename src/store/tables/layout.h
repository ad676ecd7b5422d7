/* Layout: the columns with which a table's rows are stored, from one commit to another.
 *
 * Adding or dropping a column makes a new layout, and touches no row. A row's stamp says which
 * layout it has, and a reader with another *maps* it: columns are matched by their ids, and one
 * that the row lacks has its initial value. Deferred actions later rewrite the rows, and then free
 * the old layouts.
 *
 * Any thread, inside a transaction. O(width), and O(log² layouts) to find one. */
#ifndef TXVAL_STORE_TABLES_LAYOUT_H
#define TXVAL_STORE_TABLES_LAYOUT_H

#include "store/common/commit_clock.h"
#include "store/tables/row.h"
#include "txval.h"

typedef struct {
    uint64_t id;     /* they rise from one column to the next, and are never reused */
    int64_t initial; /* for a text, a constant that lies in the layout */
    bool is_text;
} Column;

typedef struct Layout Layout;
/* A table's committed layouts, newest first. Its address stands for the table. */
typedef struct {
    _Atomic(Layout *) newest;
    _Atomic Stamp
        oldest_since; /* those before have been unlinked, though shortcuts may name them */
} Layouts;

struct Layout {
    Stamp since; /* NEVER while it is private to a transaction */
    _Atomic Stamp until;
    uint32_t width;
    _Atomic uint32_t owners;
    uint32_t relation_plus_one; /* the recorder's; 0 until it has met the layout */
    const Layouts *family;
    _Atomic(Layout *) older;
    /* As in a Fenwick tree, a shortcut passes as many as the lowest bit of the number says. */
    uint64_t number;
    Layout *shortcut;
    Stamp shortcut_since; /* 0 if it has none */
    Column columns[];
};

/* A private one. The initial value of a text is a constant, which it copies, or 0 for an empty one.
 * NULL if memory ran out. */
Layout *layout_create(Pages *pages, const Layouts *family, const Column *columns, uint32_t width);
/* With the commit latch: rows have it from that stamp on. */
void layout_publish(Layouts *family, Layout *layout, Stamp stamp);
/* With the catalog's lock: unlinks those before the one that began then, and returns the newest of
 * them, or NULL. */
Layout *layouts_unlink(Layouts *family, Stamp since);
/* Adds an owner, so that its initial texts last. */
void layout_share(Layout *layout);
/* For one of its owners. Accepts NULL. */
void layout_free(Pages *pages, Layout *layout);
/* The same, with all that are older. Accepts NULL. */
void layouts_free(Pages *pages, Layout *layout);

/* Whether a row with that stamp has it. */
static inline bool layout_covers(const Layout *layout, Stamp stamp) {
    return stamp >= layout->since &&
           stamp < atomic_load_explicit(&layout->until, memory_order_relaxed);
}

/* That of a row with the stamp, which some row or snapshot may still have. */
static inline Layout *layout_at(const Layouts *family, Stamp stamp) {
    Layout *layout = atomic_load_explicit(&family->newest, memory_order_acquire);
    while (layout->since > stamp)
        layout = layout->shortcut_since > stamp
                     ? layout->shortcut
                     : atomic_load_explicit(&layout->older, memory_order_acquire);
    return layout;
}

enum { NO_COLUMN = TXVAL_MAX_COLUMNS };

/* Where rows of the layout `from` have a column of `to`, or NO_COLUMN. O(log width). */
uint32_t layout_position(const Layout *from, const Layout *to, uint32_t column);

/* A row, or room for one, in some layout. Reading leaves the key, values[0], as it is. */
typedef struct {
    int64_t *values;
    uint32_t width;
    Payload payload;
    const Layout *layout;
} Image;

static inline Image image_in(const Layout *layout, int64_t *values) {
    return (Image){values, layout->width, 0, layout};
}

static inline Row image_row(Image image) {
    return (Row){image.values, image.payload};
}

/* For image_fill. */
void layout_map(const Layout *from, const int64_t *values, const Layout *to, int64_t *mapped);

static inline void image_fill(Image *image, const Layout *from, Row row) {
    if (from == image->layout)
        memcpy(image->values + 1, row.values + 1, (image->width - 1) * sizeof(int64_t));
    else
        layout_map(from, row.values, image->layout, image->values);
    image->payload = row.payload;
}

/* The same for a stored row, by its stamp. */
static inline void image_fill_as_of(Image *image, Stamp stamp, Row row) {
    const Layout *const own = image->layout;
    image_fill(image, layout_covers(own, stamp) ? own : layout_at(own->family, stamp), row);
}

/* A stored row in a layout: itself, or else a copy in `room`. */
static inline Row row_in(const Layout *layout, Stamp stamp, Row row, int64_t *room) {
    if (layout_covers(layout, stamp)) return row;
    room[0] = row.values[0];
    layout_map(layout_at(layout->family, stamp), row.values, layout, room);
    return (Row){room, row.payload};
}

/* If the payload of a row that was mapped has the texts of dropped columns, it gives the row a new
 * one, or none, and leaves the old as it is. False, with nothing changed, if memory ran out. */
bool image_shed_texts(Image *image, PoolCache *cache);

#endif
