/* Accounts with a unique e-mail address, and logins that expire.
 *
 *     cc accounts.c $(pkg-config --cflags --libs txval) -o accounts && ./accounts */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <txval.h>

/* Gives up on a transaction, which txval_transact repeats if that was a conflict. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        const txval_status tried = (call);                                                         \
        if (tried != TXVAL_OK) return tried;                                                       \
    } while (0)

enum { USER_ID, USER_EMAIL, USER_WIDTH };
enum { LOGIN_ID, LOGIN_USER, LOGIN_TOKEN, LOGIN_EXPIRES, LOGIN_WIDTH };
enum { LOGIN_SECONDS = 3600 };

static txval_table users, logins;
static txval_index by_email, by_token, by_expiry;

typedef struct {
    int64_t now;
    const char *email;
    const char *token; /* a real one must be random */
    char reply[80];    /* rows and their texts are gone once the transaction has ended */
} Request;

static int64_t text(txval_txn txn, const char *string) {
    return txval_text(txn, string, strlen(string));
}

static txval_status create_tables(void *context, txval_txn txn) {
    const char *const user_columns[] = {"id", "email:text"};
    const char *const login_columns[] = {"id", "user", "token:text", "expires"};
    const uint32_t email = USER_EMAIL;
    const uint32_t token = LOGIN_TOKEN;
    const uint32_t expires = LOGIN_EXPIRES;
    (void)context;
    TRY(txval_create_table(txn, "users", user_columns, USER_WIDTH, &users));
    TRY(txval_create_index(txn, users, "by_email", &email, 1, TXVAL_UNIQUE, &by_email));
    TRY(txval_create_table(txn, "logins", login_columns, LOGIN_WIDTH, &logins));
    TRY(txval_create_index(txn, logins, "by_token", &token, 1, TXVAL_UNIQUE, &by_token));
    return txval_create_index(txn, logins, "by_expiry", &expires, 1, 0, &by_expiry);
}

/* EXISTS if the address is taken, however many threads ask for it at once. */
static txval_status sign_up(void *context, txval_txn txn) {
    const Request *const request = context;
    int64_t user[USER_WIDTH] = {[USER_EMAIL] = text(txn, request->email)};
    TRY(txval_next_key(txn, users, &user[USER_ID]));
    return txval_insert(txn, users, &(txval_row){.values = user, .count = USER_WIDTH});
}

static txval_status log_in(void *context, txval_txn txn) {
    const Request *const request = context;
    txval_row user;
    TRY(txval_get_by(txn, by_email, (int64_t[]){text(txn, request->email)}, 1, &user));
    int64_t login[LOGIN_WIDTH] = {[LOGIN_USER] = user.values[USER_ID],
                                  [LOGIN_TOKEN] = text(txn, request->token),
                                  [LOGIN_EXPIRES] = request->now + LOGIN_SECONDS};
    TRY(txval_next_key(txn, logins, &login[LOGIN_ID]));
    return txval_insert(txn, logins, &(txval_row){.values = login, .count = LOGIN_WIDTH});
}

static txval_status identify(void *context, txval_txn txn) {
    Request *const request = context;
    txval_row login;
    txval_row user;
    const char *email;
    TRY(txval_get_by(txn, by_token, (int64_t[]){text(txn, request->token)}, 1, &login));
    if (login.values[LOGIN_EXPIRES] <= request->now) return TXVAL_NOT_FOUND;
    TRY(txval_get(txn, users, login.values[LOGIN_USER], &user));
    TRY(txval_text_of(txn, user.values[USER_EMAIL], &email, NULL));
    (void)snprintf(request->reply, sizeof request->reply, "%s", email);
    return TXVAL_OK;
}

/* A cursor lets its transaction write anything meanwhile, and ends with it. */
static txval_status purge(void *context, txval_txn txn) {
    Request *const request = context;
    const txval_predicate expired = {LOGIN_EXPIRES, TXVAL_LE, request->now};
    txval_cursor cursor;
    txval_row login;
    txval_status status;
    size_t count = 0;
    TRY(txval_open_cursor(txn, logins, by_expiry, &expired, 1, TXVAL_ASCENDING, &cursor));
    for (; (status = txval_next(cursor, &login)) == TXVAL_OK; count++)
        TRY(txval_delete(txn, logins, login.values[LOGIN_ID]));
    (void)snprintf(request->reply, sizeof request->reply, "%zu expired", count);
    return status == TXVAL_NOT_FOUND ? TXVAL_OK : status;
}

static void serve(txval_db *db, const char *what, txval_body *body, Request request) {
    const txval_status status = txval_transact(db, TXVAL_SERIALIZABLE, body, &request);
    if (status != TXVAL_OK && status != TXVAL_EXISTS && status != TXVAL_NOT_FOUND) {
        (void)fprintf(stderr, "%s: %s\n", what, txval_message());
        exit(1);
    }
    printf("%s: %s\n", what, *request.reply ? request.reply : txval_status_name(status));
}

int main(void) {
    const char *const ann = "ann@example.org";
    txval_db *db;
    if (txval_open(NULL, NULL, &db) != TXVAL_OK) return 1;
    serve(db, "create the tables", create_tables, (Request){0});
    serve(db, "sign up", sign_up, (Request){.email = ann});
    serve(db, "sign up again", sign_up, (Request){.email = ann});
    serve(db, "log in at 0", log_in, (Request){.now = 0, .email = ann, .token = "first"});
    serve(db, "log in at 3000", log_in, (Request){.now = 3000, .email = ann, .token = "second"});
    serve(db, "first token at 4000", identify, (Request){.now = 4000, .token = "first"});
    serve(db, "purge at 4000", purge, (Request){.now = 4000});
    serve(db, "second token at 4000", identify, (Request){.now = 4000, .token = "second"});
    return txval_close(db) != TXVAL_OK;
}
