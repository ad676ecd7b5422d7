/* Printer: writes events in the text form, a message to a line, so that the parser gives the same
 * messages back. Running out of memory shows in the buffer. One thread; O(bytes written). */
#ifndef TXVAL_WIRE_PRINTER_H
#define TXVAL_WIRE_PRINTER_H

#include "wire/decoder.h"

/* Zeroed at the start of a stream. */
typedef struct {
    bool in_inserts;
    bool list_is_empty;
    bool operation_is_empty;
} Printer;

/* Give it all the events of a message or none. Queries must have been checked. */
void print_event(Printer *printer, Schema schema, const Event *event, Buffer *text);
void print_query(Query query, Buffer *text);
void print_predicate(Predicate predicate, Buffer *text);

#endif
