/* A database is its parts, each of which says in its own header who may use it.
 *
 * Locks are taken in this order: the change log's, the horizon's, and then the registry's or
 * maintenance's; or the checkpoint's, the commit latch, the catalog's and the log's. Any may be
 * followed by a record's latch or a node's lock, and by those of the Pool and the Pages. */
#ifndef TXVAL_STORE_TRANSACTIONS_DATABASE_H
#define TXVAL_STORE_TRANSACTIONS_DATABASE_H

#include "store/persistence/durability.h"
#include "store/persistence/recorder.h"
#include "store/tables/catalog.h"
#include "store/transactions/change_log.h"
#include "store/transactions/priority.h"
#include "store/upkeep/horizon.h"
#include "store/upkeep/maintenance.h"

#define SALVAGED_TEXT "the database was opened for salvage, and is read-only"

struct txval_db {
    Durability *durability; /* NULL if it is only in memory */
    const char *damage;     /* NULL unless it was opened for salvage */
    Recorder *recorder;     /* or NULL */
    CommitClock clock;
    UndoLog undo_log;
    Registry registry;
    Horizon horizon;
    Maintenance maintenance;
    Catalog catalog;
    ChangeLog change_log;
    Priority priority;
    _Alignas(APART) Pool pool;
    Pages pages; /* has all the memory but that of the change log */
};

#endif
