#include "store/common/message.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* Any other model would make glibc's loader a dependency. */
#ifdef __GLIBC__
__attribute__((tls_model("initial-exec")))
#endif
static _Thread_local Message message;

Message *thread_message(void) {
    return &message;
}

txval_status report(txval_status status, const char *format, ...) {
    char text[MESSAGE_TEXT_BYTES]; /* a copy, since a caller may pass the old message back as a name
                                    */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    for (char *c = text; *c; c++)
        if ((unsigned char)*c < ' ') *c = '?';
    memcpy(message.text, text, strlen(text) + 1);
    message.about_key = NULL;
    return status;
}

txval_status report_key(txval_status status, const char table[static TXVAL_MAX_NAME + 1],
                        int64_t key, const char *what) {
    message.about_key = what;
    message.key = key;
    memcpy(message.table, table, sizeof message.table);
    return status;
}

txval_status report_plainly(txval_status status, const char *text) {
    memcpy(message.text, text, strlen(text) + 1);
    message.about_key = NULL;
    return status;
}

txval_status report_no_memory(void) {
    return report(TXVAL_NO_MEMORY, "out of memory");
}

txval_status report_null(const char *argument) {
    return report(TXVAL_INVALID, "the argument '%s' is NULL", argument);
}

const char *message_text(void) {
    if (message.about_key)
        report(TXVAL_OK, "table %s, key %" PRId64 ": %s", message.table, message.key,
               message.about_key);
    return message.text;
}
