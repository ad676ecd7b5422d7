/* libtxval: an embedded, multi-version store with serializable transactions.
 * This header is the reference; docs/store.md and docs/durability.md in the sources explain.
 *
 * DATA. A table has a name and 1 to 1,000 named columns, of int64_t or of text. Column 0 is the
 * key, an integer, and rows are ordered by it. A row may also carry a payload of any bytes, which
 * predicates do not see. Names match [A-Za-z_][A-Za-z0-9_]*, have up to 63 bytes, and are
 * case-sensitive.
 *
 * TEXT. A text has 0 to 65,535 bytes of any kind. Texts compare by unsigned bytes, and a prefix
 * comes first. Wherever a value of a text column is passed, the int64_t is a handle: one from
 * txval_text, or one in a row that the same transaction was given, while that row lasts. Anything
 * else there is INVALID. Equal texts need not have equal handles.
 *
 * THREADS. Any thread may call any function. A thread may hold many transactions, and a transaction
 * may move between threads, but only one may use it at a time. No call waits for another
 * transaction to end, except as txval_transact describes. The library has no global state but
 * each thread's message. It never prints or exits, and changes no signal or allocator setting.
 *
 * CALLBACKS. A C++ exception or a longjmp may leave a visitor or a body, though not an action. Call
 * txval_rollback on that transaction, afterwards or on the way out, even if it has ended: that
 * releases everything, including the priority of a txval_transact. A body's transaction has no
 * other handle than the one that the body was given, so keep that where the handler can find it.
 * A rollback from inside does not say whether the callback will return. Another thread must not
 * close the database while it may still be running. Its own thread's txval_close is BUSY if that is
 * called from some KiB deeper in the stack, unless the rollback was repeated outside.
 *
 * STATUSES. Every function that takes a transaction can return these, besides those that it lists:
 *
 *     TXVAL_FINISHED   the transaction has ended. Its handle may be used until the database closes.
 *     TXVAL_INVALID    a NULL argument, a zeroed handle, or a table or index that the transaction
 *                      does not see. Nothing has changed, and the transaction goes on.
 *     TXVAL_NO_MEMORY  the transaction has been rolled back. The database goes on.
 *     TXVAL_IO         the log could not be written or synced, and the transaction has ended. No
 *                      write is accepted until the database is opened again, but reads go on.
 *
 * TXVAL_CONFLICT has rolled it back too, and means "try again". After TXVAL_NOT_FOUND and
 * TXVAL_EXISTS it goes on. txval_message gives the cause of each of them. */
#ifndef TXVAL_H
#define TXVAL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#ifdef __GNUC__
#pragma GCC visibility push(default)
#endif

#define TXVAL_VERSION "0.1.0"

#define TXVAL_MAX_COLUMNS 1000
#define TXVAL_MAX_NAME 63          /* bytes */
#define TXVAL_MAX_PAYLOAD 16777216 /* bytes */
#define TXVAL_MAX_TEXT 65535       /* bytes */
#define TXVAL_MAX_INDEXES 64       /* of one table */
#define TXVAL_MAX_INDEX_COLUMNS 16
#define TXVAL_MAX_MAINTENANCE_THREADS 256

typedef enum {
    TXVAL_OK,
    TXVAL_NOT_FOUND,
    TXVAL_CONFLICT,
    TXVAL_FINISHED,
    TXVAL_EXISTS,
    TXVAL_INVALID,
    TXVAL_BUSY,
    TXVAL_NO_MEMORY,
    TXVAL_IO,
    TXVAL_CORRUPT
} txval_status;

/* A transaction always sees its own writes. A key is held from a put or delete, or from
 * txval_begin_locked, until that transaction ends.
 *
 *     mode            reads see the commits    a write conflicts if     commit checks
 *                                              the key
 *     SERIALIZABLE    before its begin         is held by another, or   its reads
 *                                              changed since its begin
 *     SNAPSHOT        before its begin         the same                 nothing
 *     READ_COMMITTED  before that call         is held by another       nothing
 *     READ_ONLY       before its begin         (writes are INVALID)     nothing
 *     OCC             before its begin         never: it holds nothing  its reads, and that no key
 *                                                                       that it wrote is held
 *
 * SERIALIZABLE, READ_ONLY, OCC and locked transactions are serializable together. */
typedef enum {
    TXVAL_SERIALIZABLE,
    TXVAL_SNAPSHOT,
    TXVAL_READ_COMMITTED,
    TXVAL_READ_ONLY,
    TXVAL_OCC
} txval_mode;

/* The first six are for any column. TXVAL_DIVISIBLE holds if an integer column is a multiple of the
 * value, which must not be 0; and TXVAL_PREFIX, if a text column starts with the value. */
typedef enum {
    TXVAL_EQ,
    TXVAL_NE,
    TXVAL_LT,
    TXVAL_LE,
    TXVAL_GT,
    TXVAL_GE,
    TXVAL_DIVISIBLE,
    TXVAL_PREFIX
} txval_op;

typedef enum { TXVAL_INTEGER, TXVAL_TEXT } txval_type;

typedef enum { TXVAL_ASCENDING, TXVAL_DESCENDING } txval_order;

typedef struct txval_db txval_db;

/* Passed by value, and safe to use after the transaction has ended. */
typedef struct {
    void *opaque;
    uint64_t serial;
} txval_txn;

/* A table's id, which is never 0 and never reused. */
typedef uint64_t txval_table;
/* The same for an index. */
typedef uint64_t txval_index;

/* Passed by value, and safe to use after the cursor has ended. */
typedef struct {
    void *opaque;
    uint64_t serial;
} txval_cursor;

typedef struct {
    txval_table table;
    int64_t key;
} txval_key;

typedef struct {
    const int64_t *values; /* one for each column; the first is the key */
    size_t count;
    const void *payload; /* NULL if its size is 0; aligned for 64-bit values when it is returned */
    size_t payload_size;
} txval_row;

/* COLUMN OP VALUE, where columns are numbered from 0. */
typedef struct {
    uint32_t column;
    txval_op op;
    int64_t value;
} txval_predicate;

/* Zeroed is the default. */
typedef struct {
    /* Commits return without waiting for the disk. They survive the death of the process, and a
     * power cut leaves all those up to some point. On ext4 and tmpfs the log is then mapped, so a
     * commit gets SIGBUS if another program truncates it or makes it immutable, or if ext4 has shut
     * down or given up after a disk error. A full disk is TXVAL_IO. */
    bool no_sync;
    /* How many threads of the database's own run deferred actions. With 0, threads run them as they
     * finish transactions. */
    uint32_t maintenance_threads;
    /* If not NULL, the commits and their checks are written to this file as a contest workload,
     * which is complete once the database is closed. It slows commits down. */
    const char *record_path;
    uint64_t reserved[16]; /* must be 0 */
} txval_options;

/* Gets each row of a select, which is valid until it returns. False stops the select. */
typedef bool txval_visitor(void *context, const txval_row *row);
typedef txval_status txval_body(void *context, txval_txn txn);
typedef void txval_action(void *context, txval_txn txn);

/* ---- the library ---- */

/* TXVAL_VERSION, of the library that was linked. */
const char *txval_version(void);
/* The name without its prefix, as in "NOT_FOUND"; "UNKNOWN" for any other value. Never freed. */
const char *txval_status_name(txval_status status);
/* The cause of this thread's last status other than TXVAL_OK, on one line; "" before the first.
 * Valid until this thread's next call. */
const char *txval_message(void);

/* ---- databases ---- */

/* Opens the database in `directory`, and first makes both if there is none; or, if that is NULL,
 * an empty one in memory. `options` may be NULL. On failure `*db` is NULL, and:
 *
 *     BUSY       it is open already, in this process or another
 *     CORRUPT    a file is damaged or missing. The message has its name and the offset.
 *     INVALID    an option is out of range; or the directory has a newer format, or no database
 *     IO         a file could not be read or written. See also txval_recovery.read_only.
 *     NO_MEMORY  also if a thread cannot be started
 *
 * The first three leave the directory untouched. It takes any checkpoint that is overdue. A child
 * of fork must not use its parent's database, and does not keep it locked. */
txval_status txval_open(const char *directory, const txval_options *options, txval_db **db);

/* Zeroed is the default. */
typedef struct {
    /* Opens, read-only, what precedes any damage, and changes nothing on disk. Writes are INVALID.
     */
    bool salvage;
    /* If not NULL, it is called now and then, on the opening thread, with the bytes read so far. */
    void (*progress)(void *context, uint64_t done, uint64_t total);
    void *context;
    uint64_t reserved[7]; /* must be 0 */
    /* Loads the commits up to some point, which is after all that had returned OK before this call.
     * It takes no lock and changes nothing on disk, so it works on read-only media, and while
     * another process writes. Later commits are not seen, and writes are INVALID. NOT_FOUND: the
     * directory is not there, or has no database. */
    bool read_only;
} txval_recovery;

/* txval_open, with more say in how the directory is read. `recovery` may be NULL. */
txval_status txval_open_with(const char *directory, const txval_options *options,
                             const txval_recovery *recovery, txval_db **db);
/* What a salvage found damaged, and what is missing for it, on one line; else NULL. Valid until the
 * database is closed. */
const char *txval_damage(txval_db *db);
/* Runs the deferred actions that remain, and frees the database, after which neither it nor its
 * transactions' handles may be used. NULL is accepted. BUSY: a transaction is open, and so is the
 * database still. IO, NO_MEMORY: it is closed, but the recording is incomplete; or the last sync
 * failed, which matters only with no_sync; or its log was removed. */
txval_status txval_close(txval_db *db);
/* Runs deferred actions until none is due, and waits for those that other threads are running.
 * Inside an action it does nothing. NO_MEMORY: some are left for later. */
txval_status txval_maintain(txval_db *db);
/* Rows that have not changed for some seconds move to column blocks by themselves, where they take
 * less memory and are scanned faster. No result or conflict shows that. This moves, now and beside
 * the writers, each row that every open transaction sees alike and none is writing, and gives the
 * memory that is free back to the system. It first waits for any checkpoint that is running. Inside
 * an action it does nothing. NO_MEMORY: some rows stay as they were. O(rows that are not in blocks
 * + blocks). */
txval_status txval_compact(txval_db *db);
/* Writes all rows to the directory, beside the writers, and removes the logs before that. This also
 * happens by itself, and in memory it does nothing. IO, NO_MEMORY: nothing is lost. */
txval_status txval_checkpoint(txval_db *db);
/* The status of the last checkpoint that ended, whoever took it, with its message; OK before the
 * first. While they fail, commits go on and the logs grow. */
txval_status txval_last_checkpoint(txval_db *db);
/* Writes a snapshot of any database, beside the writers, as a database of its own in `directory`,
 * which it makes if need be. EXISTS: that is not empty. IO, NO_MEMORY: there is no backup. */
txval_status txval_backup(txval_db *db, const char *directory);

typedef struct {
    uint64_t commits; /* these count from txval_open, and leave out the transactions of actions */
    uint64_t conflicts;
    /* The conflicts by cause. */
    uint64_t conflicts_held;     /* a key that it wrote or locked was held by another */
    uint64_t conflicts_changed;  /* a key that it wrote had changed since its begin */
    uint64_t conflicts_get;      /* a row that it got had changed */
    uint64_t conflicts_select;   /* a changed row matched one of its selects */
    uint64_t conflicts_table;    /* a table was created, changed or dropped, or its name held */
    uint64_t conflicts_priority; /* it gave way to a txval_transact */

    uint64_t rows;     /* committed; those of a dropped table count until it is freed */
    uint64_t versions; /* held besides those, for snapshots and for commit checks */
    uint64_t actions_waiting;
    uint64_t bytes; /* of memory in use */
    uint64_t open_transactions;
    uint64_t oldest_transaction_ms; /* its age, to within a tick of the kernel's clock */
    uint64_t log_bytes;             /* in the newest log */
    uint64_t checkpoints;
    uint64_t failed_checkpoints;
    uint64_t data_bytes;      /* that a checkpoint would take now; 0 with no directory */
    uint64_t directory_bytes; /* in the checkpoint and the logs, without any that is unfinished */
    uint64_t paused_ms;       /* by all commits together, so as not to outrun a checkpoint */
    /* Another took the values of a unique index. In a mode that checks reads, a select finds that
     * first. */
    uint64_t conflicts_unique;
    uint64_t index_entries; /* one for each row in each index, and those that await clean-up */
    uint64_t cold_rows;     /* of `rows`, those in column blocks; see txval_compact */
    uint64_t cold_bytes;    /* of `bytes`, those blocks, without their texts and payloads */
    uint64_t reserved[9];
} txval_stats;

/* The figures are not all of one instant. O(transactions that have been used since last time). */
txval_status txval_get_stats(txval_db *db, txval_stats *stats);

/* ---- transactions ---- */

/* On failure `*txn` is zeroed. INVALID: there is no such mode. */
txval_status txval_begin(txval_db *db, txval_mode mode, txval_txn *txn);
/* Conservative two-phase locking: takes all the keys, which need not exist and may repeat, or with
 * CONFLICT none. The transaction sees the newest commits. It conflicts later only if it has
 * written, and a table in which it locked a key is dropped or changed, or over a unique index. Any
 * other key, a select, a summary, a cursor, txval_get_by, a create and a drop are INVALID in it. */
txval_status txval_begin_locked(txval_db *db, const txval_key *keys, size_t count, txval_txn *txn);
/* Always ends the transaction. One that wrote nothing commits unchecked. Otherwise, if its mode
 * checks reads, CONFLICT means exactly that a transaction that committed since it began changed a
 * row whose old or new values match one of them, or created, changed or dropped a table that it
 * looked for or read. In any mode, it is a CONFLICT to have written a table that another has since
 * dropped or changed, or to have lost a race for the values of a unique index.
 *
 * With a directory, OK means that the commit, and all that it read, survive a power cut. After IO
 * its outcome is unknown: when the database is next opened, it has all of the commit or none. */
txval_status txval_commit(txval_txn txn);
/* See also CALLBACKS, above. */
txval_status txval_rollback(txval_txn txn);
/* Begins, runs the body and commits. It repeats that whenever a conflict has ended the transaction,
 * whatever the body returned, and if the body returns CONFLICT. So the body should have no other
 * effects, and should leave the ending to this function. Any other status from the body rolls back
 * and is returned.
 *
 * It cannot starve. After five conflicts it waits for its turn and takes priority. It then passes
 * over the keys that others hold, and their commits and txval_begin_locked wait for up to a
 * millisecond and then conflict. Only locked transactions that have begun are left alone, and
 * waited for; meanwhile no new one gets its keys. So a body should not wait for another thread's
 * writes. If it keeps another txval_transact waiting for a second, it loses that turn, and its next
 * lasts twice as long. It gives up where repeating seems hopeless:
 *
 *     INVALID  it conflicts with a txval_transact whose body called it, or with what its own body
 *              commits. Those are transactions of their own, and what they committed stays.
 *     BUSY     it has waited a second for a key that its own thread has locked; or for any locked
 *              key, while both its thread and that of another such call have locks
 *
 * While a body is inside this function, no other thread may use that body's transaction. */
txval_status txval_transact(txval_db *db, txval_mode mode, txval_body *body, void *context);
/* If the transaction commits, `action` runs once, after every transaction that began before the
 * commit has ended, on any thread that uses the database. It gets a read-only transaction of its
 * own, which ends when it returns. An action that is deferred from there runs after all the actions
 * of the transactions that overlapped the first. Allowed in every mode. */
txval_status txval_defer(txval_txn txn, txval_action *action, void *context);

/* ---- tables ----
 *
 * Creating and dropping read and write the table's name, under the same rules as a key, and so can
 * return CONFLICT. They are INVALID in read-only and locked transactions. */

/* Copies the names. A column that is given as "email:text" is named email, and holds text. `table`
 * may be NULL. EXISTS: the name is taken. INVALID: a name is malformed, two columns have the same,
 * their count is out of range, or the key is text. */
txval_status txval_create_table(txval_txn txn, const char *name, const char *const *columns,
                                size_t count, txval_table *table);
/* NOT_FOUND: the transaction sees no such table. INVALID: the name is malformed. */
txval_status txval_find_table(txval_txn txn, const char *name, txval_table *table);
/* Transactions whose snapshots have the table go on reading it. In SNAPSHOT mode a drop writes
 * every row, so it conflicts, here or at the commit, if any was changed since the begin. */
txval_status txval_drop_table(txval_txn txn, txval_table table);

/* These three change a table under running transactions, and it keeps its id. They write its name
 * as a drop does, but conflict with no commit of rows; once the change commits, those are all in
 * the new shape. Older snapshots go on reading the old one. O(columns, and their initial texts). */

/* It comes last, with `initial` in every row; for "name:text", that is a handle. EXISTS: the table
 * has such a column. INVALID: the name is malformed, or there are too many. */
txval_status txval_add_column(txval_txn txn, txval_table table, const char *column,
                              int64_t initial);
/* The later columns move down by one, in its indexes too. Its memory comes back by deferred
 * actions, once no snapshot sees it. INVALID: it is out of range, is the key, or an index has it.
 */
txval_status txval_drop_column(txval_txn txn, txval_table table, uint32_t column);
/* It writes both names. EXISTS: a table has the new one, even this table. INVALID: that is
 * malformed. */
txval_status txval_rename_table(txval_txn txn, txval_table table, const char *name);

/* Valid, with its names, until the transaction ends. */
typedef struct {
    txval_table table;
    const char *name;
    const char *const *columns;
    size_t count;
} txval_table_info;

txval_status txval_describe_table(txval_txn txn, txval_table table, txval_table_info *info);
/* All the tables that the transaction sees, in the order of their names. It reads every name. */
txval_status txval_list_tables(txval_txn txn, const txval_table_info **tables, size_t *count);

/* One for each column, valid until the transaction ends. */
txval_status txval_column_types(txval_txn txn, txval_table table, const txval_type **types);

/* ---- indexes ----
 *
 * An index orders a table's rows by some columns, and then by the key. One that is not unique
 * changes no result and no conflict, only speed. Creating or dropping one changes the table, which
 * writes its name as a drop does; older snapshots go on with the indexes that they had. If a
 * txval_transact with priority passes over that hold and changes the table too, a READ_COMMITTED
 * transaction gets CONFLICT from its next write to the table, or use of an index. */

enum { TXVAL_UNIQUE = 1 };

/* Indexes the rows beside their writers, with whom it conflicts only if they break a unique index.
 * `flags` is 0 or TXVAL_UNIQUE, and `index` may be NULL. EXISTS: the table has an index of that
 * name; or it is unique and two rows have the same values, and the message has their keys. INVALID:
 * the name is malformed, a column is out of range or named twice, or there are too many columns or
 * indexes. O(rows log rows). */
txval_status txval_create_index(txval_txn txn, txval_table table, const char *name,
                                const uint32_t *columns, size_t count, uint32_t flags,
                                txval_index *index);
/* NOT_FOUND: the transaction sees no such index of that table. INVALID: the name is malformed. */
txval_status txval_find_index(txval_txn txn, txval_table table, const char *name,
                              txval_index *index);
txval_status txval_drop_index(txval_txn txn, txval_index index);

/* Valid, with its name and columns, until the transaction ends. */
typedef struct {
    txval_index index;
    const char *name;
    const uint32_t *columns;
    size_t count;
    uint32_t flags;
} txval_index_info;

/* All of the table's that the transaction sees, oldest first. */
txval_status txval_list_indexes(txval_txn txn, txval_table table, const txval_index_info **indexes,
                                size_t *count);

/* ---- text ---- */

/* Copies the bytes, and returns a handle that lasts as long as the transaction. On failure it
 * returns 0, which is never a handle, and the call that is given that reports the cause. */
int64_t txval_text(txval_txn txn, const void *bytes, size_t size);
/* The bytes have a NUL after them, and last as long as the handle. `size` may be NULL. INVALID:
 * `value` is not a handle. O(1). */
txval_status txval_text_of(txval_txn txn, int64_t value, const char **bytes, size_t *size);

/* ---- rows ---- */

/* `*row` is valid until the transaction ends, whatever is written meanwhile. NOT_FOUND: there is
 * no such row, which is a read too. O(log rows). */
txval_status txval_get(txval_txn txn, txval_table table, int64_t key, txval_row *row);
/* The first row, in the index's order, whose first `count` indexed columns have these values. It
 * reads those equalities, up to that row, which is valid until the transaction ends. NOT_FOUND:
 * there is none. INVALID: the index has fewer columns. O(log rows) for each such entry that it
 * passes over, of a row that it does not see, and for the row. */
txval_status txval_get_by(txval_txn txn, txval_index index, const int64_t *values, size_t count,
                          txval_row *row);
/* Inserts or replaces, and copies the row. If its payload and texts are all those that a get of
 * that key returned, they are shared instead. CONFLICT: see txval_mode. INVALID: the count is not
 * the table's, or the payload is too large. EXISTS: the transaction sees another row with the same
 * values in the columns of a unique index; that test reads those equalities. Of two transactions
 * that give such values to different rows, at most one commits, in any mode. O(log rows), and that
 * again for each index whose columns change. */
txval_status txval_put(txval_txn txn, txval_table table, const txval_row *row);
/* A get and then, if that is NOT_FOUND, a put. EXISTS: the transaction sees a row with that key. */
txval_status txval_insert(txval_txn txn, txval_table table, const txval_row *row);
/* Gives a positive key above every one that the table has, or that this function has given since
 * the database was opened. It reads nothing and never conflicts, in any mode. There may be gaps, as
 * it also goes above keys that others are writing, or that were deleted lately. INVALID: the
 * greatest key is taken. O(log rows). */
txval_status txval_next_key(txval_txn txn, txval_table table, int64_t *key);
/* A get and then, unless that is NOT_FOUND, a write. CONFLICT: see txval_mode. O(log rows). */
txval_status txval_delete(txval_txn txn, txval_table table, int64_t key);
/* Visits the rows that pass all the predicates, in the order of their keys. If the visitor stops
 * it, it has read only up to that row. O(log rows + the rows that the predicates on the key allow).
 * It takes an index by itself, if the predicates on its first columns allow fewer.
 *
 * The visitor may read anything, write other tables, and put or delete the row that it was handed.
 * Other writes to the table are INVALID. If one of its calls ends the transaction, the select stops
 * and returns CONFLICT, NO_MEMORY or FINISHED. INVALID: a column, operator or order is out of
 * range, an operator does not suit its column, or a divisor is 0. */
txval_status txval_select(txval_txn txn, txval_table table, const txval_predicate *where,
                          size_t count, txval_order order, txval_visitor *visit, void *context);

/* All 0 if there are no rows. */
typedef struct {
    uint64_t count;
    int64_t min;
    int64_t max;
    int64_t sum;
    bool has_overflowed; /* the true sum does not fit, and `sum` is 0 */
    uint64_t reserved[4];
} txval_summary;

/* Of an integer column, over the rows that pass all the predicates. It reads what that select
 * would, and takes an index as that would. INVALID: as for a select, or the column has text. */
txval_status txval_summarize(txval_txn txn, txval_table table, const txval_predicate *where,
                             size_t count, uint32_t column, txval_summary *summary);

/* ---- cursors ---- */

/* Over the rows that pass all the predicates, in the order of the index, or of the key if that is
 * 0. It gives them as they are now, so the transaction may write anything meanwhile. It has read
 * the predicates only up to the last row that it gave, or all of them once it has reached the end.
 * It ends with its transaction. On failure `*cursor` is zeroed. INVALID: as for a select, or the
 * index is another table's. */
txval_status txval_open_cursor(txval_txn txn, txval_table table, txval_index index,
                               const txval_predicate *where, size_t count, txval_order order,
                               txval_cursor *cursor);
/* `*row` is valid until the cursor's next call. NOT_FOUND: it is at the end. FINISHED: it has
 * ended. O(log rows + the rows that it passes over). */
txval_status txval_next(txval_cursor cursor, txval_row *row);
/* Ends it early, and frees its memory. FINISHED: it has ended already. */
txval_status txval_close_cursor(txval_cursor cursor);

#ifdef __GNUC__
#pragma GCC visibility pop
#endif
#ifdef __cplusplus
}
#endif

#endif
