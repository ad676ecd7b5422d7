/* Notation: reads schedules as textbooks and slides write them; docs/schedules.md has the forms.
 * A label such as "S1:" or "H =" starts a schedule, and a text with none has one.
 *
 * Zeroed is the start of a text. One thread; O(bytes). */
#ifndef TXVAL_TEXTBOOK_NOTATION_H
#define TXVAL_TEXTBOOK_NOTATION_H

#include "base/buffer.h"
#include "textbook/schedule.h"

enum { MAX_SCHEDULES = 2 };

typedef struct {
    Buffer steps[MAX_SCHEDULES]; /* WrittenSteps */
    uint32_t current;
} Notation;

/* Of UTF-8, without its end. An error names the place. */
bool notation_read_line(Notation *notation, Bytes line, uint64_t number, Error *error);
/* Adds what it has read to the `*count` schedules, which may be up to MAX_SCHEDULES. */
bool notation_finish(const Notation *notation, Schedule *schedules, size_t *count, Error *error);
void notation_free(Notation *notation);

#endif
