/* Each thread's message: the cause of its last status other than OK. The functions that set it
 * return their status, for `return report(...)`. Any thread; none allocates. */
#ifndef TXVAL_STORE_COMMON_MESSAGE_H
#define TXVAL_STORE_COMMON_MESSAGE_H

#include "txval.h"

/* The whole Message fits in the 512 bytes that glibc keeps spare for a library that dlopen loads.
 */
enum { MESSAGE_TEXT_BYTES = 432 };

typedef struct {
    /* If this is not NULL, the text has not been written yet, and the table and key belong to it.
     */
    const char *about_key;
    int64_t key;
    char table[TXVAL_MAX_NAME + 1];
    char text[MESSAGE_TEXT_BYTES];
} Message;

/* For saving it around a user's action, which may run inside any call. */
Message *thread_message(void);

/* Valid until the next report. */
const char *message_text(void);

txval_status report(txval_status status, const char *format, ...)
    __attribute__((cold, format(printf, 2, 3)));
/* "table T, key K: WHAT", where `what` is a literal. Missing keys and conflicts can be as common as
 * success, and formatting takes longer than a transaction, so that waits until someone asks. */
txval_status report_key(txval_status status, const char table[static TXVAL_MAX_NAME + 1],
                        int64_t key, const char *what);
/* Likewise, for a literal that needs no formatting. */
txval_status report_plainly(txval_status status, const char *text);
txval_status report_no_memory(void);
txval_status report_null(const char *argument);

#endif
