/* Replay: a workload's events one at a time, fully checked, for tools that want to see each.
 * It can run the engine alongside, so that a tool sees the state and the answer at each event.
 *
 * One thread. Needs the memory that solving needs, or just a read buffer. */
#ifndef TXVAL_SOLVER_REPLAY_H
#define TXVAL_SOLVER_REPLAY_H

#include "search/validator.h"
#include "solver/engine.h"
#include "solver/reader.h"

typedef enum {
    REPLAY_READ,
    REPLAY_APPLY, /* at each validation, sets `window` and has `engine` ready to be inspected */
    REPLAY_SOLVE, /* at each validation, sets `conflicts`; at done, `engine` is up to date */
} ReplayDepth;

typedef struct {
    Engine engine;
    Reader reader;
    Buffer input;
    ReplayDepth depth;
    ChangeList changes;
    EngineBatch batch;
    Validator *validator;
    Window window;
    bool conflicts;
} Replay;

/* replay_close is due only after success. */
bool replay_open(Replay *replay, const char *path, ReplayDepth depth, Error *error);
void replay_close(Replay *replay);
/* The next event, valid until the next call; never EVENT_NONE. The last to ask for is done. */
bool replay_next(Replay *replay, Event *event, Error *error);

#endif
