/* The protocols that can be compared: three modes of the store, and the schedulers. Constants; any
 * thread. */
#ifndef TXVAL_SCHEDULERS_PROTOCOLS_H
#define TXVAL_SCHEDULERS_PROTOCOLS_H

#include "schedulers/scheduler.h"

typedef enum {
    PROTOCOL_OCC,
    PROTOCOL_2PL,
    PROTOCOL_OMVCC,
    PROTOCOL_WAIT_DIE, /* from here on, in the order of the SchedulerRules */
    PROTOCOL_WOUND_WAIT,
    PROTOCOL_DETECT,
    PROTOCOL_TO,
    PROTOCOL_COUNT,
} ControlProtocol;

/* The modes that OMVCC can have, which are the first txval_modes. */
enum { ISOLATION_COUNT = TXVAL_READ_COMMITTED + 1 };

/* As options spell them; and the protocols as results do, and as a report does. */
extern const char *const PROTOCOL_NAMES[PROTOCOL_COUNT];
extern const char *const PROTOCOL_LABELS[PROTOCOL_COUNT];
extern const char *const PROTOCOL_TITLES[PROTOCOL_COUNT];
extern const char *const ISOLATION_NAMES[ISOLATION_COUNT];

static inline bool has_scheduler(uint64_t protocol) {
    return protocol >= PROTOCOL_WAIT_DIE;
}

/* Then a transaction that is retried becomes the oldest in the end, and gets through. */
static inline bool keeps_its_age(uint64_t protocol) {
    return has_scheduler(protocol) && protocol != PROTOCOL_TO;
}

static inline SchedulerRule rule_of(uint64_t protocol) {
    return (SchedulerRule)(protocol - PROTOCOL_WAIT_DIE);
}

#endif
