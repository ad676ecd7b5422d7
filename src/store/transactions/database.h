/* A database is its parts, each of which says in its own header who may use it.
 *
 * Locks are taken in one of these orders:
 *
 *     the dismissed list's or keeping's; the horizon's; the registry's or maintenance's
 *     the checkpoint's; the commit latch; the catalog's, priority's, the change log's or the log's
 *     the commit latch; cooling's; maintenance's
 *     the freezer's or the commit latch; cold blocks', by their keys; their directory's
 *
 * Any may be followed by a tree's mutex, a node's lock and a record's latch, or by a stripe of the
 * archive; and then by those of the Pool and the Pages. */
#ifndef TXVAL_STORE_TRANSACTIONS_DATABASE_H
#define TXVAL_STORE_TRANSACTIONS_DATABASE_H

#include "store/tables/catalog.h"
#include "store/tables/undo_log.h"
#include "store/transactions/callback.h"
#include "store/transactions/change_log.h"
#include "store/transactions/cooling.h"
#include "store/transactions/journal.h"
#include "store/transactions/priority.h"
#include "store/transactions/sweep.h"
#include "store/transactions/txn_supply.h"
#include "store/upkeep/maintenance.h"

struct txval_db {
    Journal *journal;      /* NULL if it is only in memory */
    Observer *observer;    /* or NULL */
    uint64_t seed;         /* differs from that of a database that was at the same address */
    _Atomic size_t brakes; /* how many are set; see brake.h */
    CommitClock clock;
    UndoLog undo_log;
    Archive archive;
    pthread_mutex_t keeping; /* is held while the archive's reach is raised */
    Registry registry;
    TxnSupply txns;
    Horizon horizon;
    Maintenance maintenance;
    Catalog catalog;
    Cooling cooling;
    ChangeLog change_log;
    _Alignas(APART) Priority priority;
    Dismissed dismissed;
    Strays strays;
    _Alignas(APART) Pool pool;
    Pages pages; /* has all the memory but that of the change log, and these: */
    /* Records and their trees lie apart from all else, so that freezing empties whole pages. */
    _Alignas(APART) Pool record_pool;
    Pages record_pages;
    _Alignas(APART) ColdSpace cold_space;
};

/* An empty one, in memory. NULL if memory ran out. */
txval_db *database_create(void);
/* Once its threads have stopped. */
void database_destroy(txval_db *db);
/* Runs every action that is due. False if memory ran out. */
bool database_maintain(txval_db *db);
/* As txval_compact, outside any action. False if memory ran out. */
bool database_compact(txval_db *db);
/* How many transactions its users have, open or on their way in or out. */
size_t database_count_users(txval_db *db, uintptr_t stack_mark);
/* All but those of the directory. */
void database_get_stats(txval_db *db, txval_stats *stats);

#endif
