/* Survey: what a sheet's rows say about the table that would hold them: which columns are of
 * integers, and which could be its key.
 *
 * One thread at a time. O(bytes), in memory for up to 48 bytes a row, which goes at the end. */
#ifndef TXVAL_CSV_SURVEY_H
#define TXVAL_CSV_SURVEY_H

#include "csv/sheet.h"

/* The name of a key that is made up, and of a later column that may serve as the key. */
#define KEY_NAME "id"

typedef struct {
    uint64_t integers;   /* cells that print back the same */
    uint64_t numbers;    /* those, and the loose ones */
    uint64_t stray_line; /* of the first other cell that is not a code such as 007; or 0 */
    bool has_value;      /* some cell is not blank */
    bool has_bare_cell;  /* some cell has no quotes */
} Findings;

typedef struct {
    size_t column;
    Buffer values; /* of SortItem */
    bool is_unordered;
} KeyCandidate;

typedef struct {
    const Sheet *sheet;
    uint64_t rows;
    KeyCandidate candidates[2]; /* the first column, and any that is named as a key */
    size_t candidate_count;
    Findings columns[TXVAL_MAX_COLUMNS];
} Survey;

void survey_start(Survey *survey, const Sheet *sheet);
/* Takes in the sheet's last row. */
void survey_add_row(Survey *survey);
/* `*key` is the first candidate of distinct integers, or else the sheet's width. It frees the
 * survey's memory, and the next two may be called after it. False if memory ran out. */
bool survey_finish(Survey *survey, size_t *key);

bool survey_is_text(const Survey *survey, size_t column);
/* It has neither a name nor a value, as after a separator at the end of each line. */
bool survey_is_void(const Survey *survey, size_t column);

#endif
