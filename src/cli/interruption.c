#include "cli/interruption.h"

#include <signal.h>
#include <stdatomic.h>

#include "base/bytes.h"
#include "io/clock.h"

/* `timeout` and a closing terminal each send their signal twice, which is not impatience. */
enum { ECHO_NS = 100 * 1000 * 1000 };

/* Atomic, since the handler may run on any thread. */
static atomic_int pending;
static _Atomic uint64_t first_ns;

static void die_of(int number) {
    (void)sigaction(number, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
    raise(number);
}

static void note_signal(int number) {
    const uint64_t now = clock_ns();
    uint64_t first = 0;
    if (atomic_compare_exchange_strong(&first_ns, &first, now))
        pending = number;
    else if (excess(now, first) >= ECHO_NS)
        die_of(number);
}

void interruption_defer(void) {
    static const int SIGNALS[] = {SIGINT, SIGTERM, SIGHUP};
    const struct sigaction noting = {.sa_handler = note_signal, .sa_flags = SA_RESTART};
    for (size_t i = 0; i < COUNT_OF(SIGNALS); i++) {
        struct sigaction current;
        if (sigaction(SIGNALS[i], NULL, &current) == 0 && current.sa_handler == SIG_DFL)
            (void)sigaction(SIGNALS[i], &noting, NULL);
    }
}

bool interruption_is_pending(void) {
    return pending != 0;
}

void interruption_deliver(void) {
    if (pending) die_of(pending);
}
