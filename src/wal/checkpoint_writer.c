#include "wal/checkpoint_writer.h"

bool checkpoint_writer_open(CheckpointWriter *writer, const Home *home, const char *temporary_name,
                            uint64_t log, Error *error) {
    *writer = (CheckpointWriter){home, temporary_name, home_header(home, KIND_CHECKPOINT, log),
                                 CLOSED_FILE};
    writer->header.size = HEADER_BYTES;
    return file_open(&writer->file, &home->folder, temporary_name, FILE_REPLACE, &(uint64_t){0}) ||
           home_fail(home, "create", temporary_name, error);
}

bool checkpoint_writer_add(CheckpointWriter *writer, RecordBytes record, Error *error) {
    const uint64_t offset = writer->header.size;
    frame_encode(&writer->header, offset,
                 (Frame){record.size - FRAME_BYTES, offset, record.body_crc}, record.bytes);
    writer->header.size += record.size;
    return file_write(&writer->file, offset, (Bytes){record.bytes, record.size}) ||
           home_fail(writer->home, "write", writer->name, error);
}

bool checkpoint_writer_finish(CheckpointWriter *writer, Error *error) {
    const Home *const home = writer->home;
    uint8_t bytes[HEADER_BYTES];
    header_encode(&writer->header, bytes);
    if (!file_write(&writer->file, 0, (Bytes){bytes, sizeof bytes}) || !file_sync(&writer->file))
        return home_fail(home, "write", writer->name, error);
    if (!folder_rename(&home->folder, writer->name, CHECKPOINT_NAME))
        return home_fail(home, "rename", writer->name, error);
    file_close(&writer->file);
    return home_sync(home, error);
}

void checkpoint_writer_close(CheckpointWriter *writer) {
    if (writer->file.fd < 0) return;
    file_close(&writer->file);
    (void)folder_remove(&writer->home->folder, writer->name);
}
