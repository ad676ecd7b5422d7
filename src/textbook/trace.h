/* A trace: what a protocol does, step by step, when a schedule's steps reach it in that order. They
 * run on a store of their own, under the same scheduler or mode as in the experiments. The steps of
 * a transaction that waits are held back, and one that is aborted is not run again.
 *
 * One thread; O(transactions) for each step. */
#ifndef TXVAL_TEXTBOOK_TRACE_H
#define TXVAL_TEXTBOOK_TRACE_H

#include "io/output.h"
#include "schedulers/protocols.h"
#include "textbook/schedule.h"

/* As many as an experiment has threads. All may be in the queue of one lock. */
enum { MAX_TRACED_TXNS = 1024 };

/* `isolation` is for OMVCC. */
bool trace_schedule(Output *output, const Schedule *schedule, ControlProtocol protocol,
                    txval_mode isolation, Error *error);

#endif
