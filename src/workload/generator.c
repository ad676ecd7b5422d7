#include "workload/generator.h"

#include "workload/database.h"
#include "workload/shapes.h"

typedef struct {
    Database database;
    Packer *packer;
    Error *error;
    uint64_t validations; /* written so far */
} Run;

/* Passes on the message that the database has encoded. */
static bool send(Run *run) {
    if (oracle_has_failed(run->database.oracle)) return FAIL_OUT_OF_MEMORY(run->error);
    return packer_add_encoded(run->packer, &run->database.encoder, run->error);
}

static bool send_control(Run *run, MessageType type, uint64_t id) {
    return packer_add_control(run->packer, &run->database.encoder, type, id, run->error);
}

/* Keeps enough for the longest range. */
static bool send_forget(Run *run) {
    Database *const database = &run->database;
    database->forgotten =
        excess(database->transaction, database->profile->queries.range_lengths[RANGE_KNOTS - 1]);
    oracle_forget(database->oracle, database->forgotten);
    return send_control(run, MESSAGE_FORGET, database->forgotten);
}

static bool send_opening(Run *run, uint64_t scale) {
    Database *const database = &run->database;
    encode_begin_schema(&database->encoder);
    for (uint32_t i = 0; i < database->profile->data.relations; i++)
        encode_width(&database->encoder, database->widths[i]);
    if (!send(run)) return false;
    write_initial_load(database, scale);
    return send(run) && send_forget(run);
}

static bool send_validation(Run *run, uint64_t total) {
    const uint64_t id = run->validations++;
    const bool conflicts = write_validation(&run->database, id);
    if (!send(run) || !packer_add_answer(run->packer, id, conflicts, run->error)) return false;
    if (run->validations % run->database.profile->queries.per_flush && run->validations < total)
        return true;
    return send_control(run, MESSAGE_FLUSH, id);
}

static bool send_all(Run *run, const GenerateOptions *options) {
    const WorkloadProfile *const profile = options->profile;
    const uint64_t transactions =
        max_u64(profile->changes.transactions * options->scale / CERTAIN, 2);
    const uint64_t validations =
        max_u64(profile->queries.validations * options->scale / CERTAIN, 1);
    const uint64_t forget_every = profile->changes.transactions / profile->changes.forgets + 1;
    const bool forgets = profile->changes.forgets > 1;
    if (!send_opening(run, options->scale)) return false;
    for (uint64_t t = 1; t < transactions; t++) {
        write_transaction(&run->database);
        if (!send(run)) return false;
        while (run->validations < validations * t / (transactions - 1))
            if (!send_validation(run, validations)) return false;
        if (forgets && t % forget_every == 0 && !send_forget(run)) return false;
        options->report(options->context, t, transactions);
    }
    return send_control(run, MESSAGE_DONE, 0);
}

bool generate(const GenerateOptions *options, Packer *packer, Error *error) {
    if (options->profile->shape) return generate_shape(options, packer, error);
    Run run = {.packer = packer, .error = error};
    const bool ok = database_init(&run.database, options->profile, options->seed)
                        ? send_all(&run, options)
                        : FAIL_OUT_OF_MEMORY(error);
    database_free(&run.database);
    return ok;
}
