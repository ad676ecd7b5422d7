/* Finds how a CSV file is laid out, from its first rows: which of , ; | and tab separates its
 * cells, and which row is the header, since a title or notes may come above that.
 *
 * One thread at a time. It reads a few dozen rows for each separator. */
#ifndef TXVAL_CSV_LAYOUT_H
#define TXVAL_CSV_LAYOUT_H

#include "csv/reader.h"

typedef struct {
    Dialect dialect;
    uint64_t header_line;
    uint64_t title_line; /* the first above the header that has anything, or 0 */
    bool had_rival;      /* another separator fits too, though it is less likely */
    /* The header is one cell with a blank row under it. In one column, a title looks the same. */
    bool may_be_title;
} Layout;

/* The row with the most of the `known` columns is the header. If none has any, or `known_count` is
 * 0, it is the first that does not look like a title. False if those rows are faulty, or none; if
 * they leave the separator open; or if what is above the header may be data. */
bool csv_find_layout(CsvReader *reader, const char *const *known, size_t known_count,
                     Layout *layout, Error *error);
/* The header becomes the reader's row, so the next are the data. */
bool csv_go_to_header(CsvReader *reader, Layout layout, Error *error);

#endif
