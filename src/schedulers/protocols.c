#include "schedulers/protocols.h"

_Static_assert(PROTOCOL_TO - PROTOCOL_WAIT_DIE == RULE_TIMESTAMPS, "each has its rule");

const char *const PROTOCOL_NAMES[PROTOCOL_COUNT] = {"occ",        "2pl",    "omvcc", "wait-die",
                                                    "wound-wait", "detect", "to"};
const char *const PROTOCOL_LABELS[PROTOCOL_COUNT] = {"OCC",        "TWO_PL", "OMVCC", "WAIT_DIE",
                                                     "WOUND_WAIT", "DETECT", "TO"};
const char *const PROTOCOL_TITLES[PROTOCOL_COUNT] = {"OCC",
                                                     "Conservative 2PL",
                                                     "OMVCC",
                                                     "Wait-die",
                                                     "Wound-wait",
                                                     "Deadlock detection",
                                                     "Timestamp ordering"};
const char *const ISOLATION_NAMES[ISOLATION_COUNT] = {"serializable", "snapshot", "read-committed"};
