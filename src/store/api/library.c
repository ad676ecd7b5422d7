/* The calls that need no database. */
#include "base/bytes.h"
#include "store/common/message.h"

const char *txval_message(void) {
    return message_text();
}

const char *txval_status_name(txval_status status) {
    static const char *const NAMES[] = {"OK",      "NOT_FOUND", "CONFLICT",  "FINISHED", "EXISTS",
                                        "INVALID", "BUSY",      "NO_MEMORY", "IO",       "CORRUPT"};
    return (size_t)status < COUNT_OF(NAMES) ? NAMES[status] : "UNKNOWN";
}

const char *txval_version(void) {
    return TXVAL_VERSION;
}
