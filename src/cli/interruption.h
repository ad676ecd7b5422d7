/* Interruption: lets a command save its work before SIGINT, SIGTERM or SIGHUP ends it. Another such
 * signal, a tenth of a second or more after the first, ends it at once. Main thread; O(1). */
#ifndef TXVAL_CLI_INTERRUPTION_H
#define TXVAL_CLI_INTERRUPTION_H

#include <stdbool.h>

/* A signal that was ignored at the start stays so. */
void interruption_defer(void);
bool interruption_is_pending(void);
/* If one is pending, the process dies of it now. */
void interruption_deliver(void);

#endif
