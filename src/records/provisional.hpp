#pragma once

#include "records/storage.hpp"

// A provisional record is stored before a command is sent, in case the process ends before the result is known.
// It is delivered after the next start, unless the final record has replaced it.
namespace m2m::records {

inline TextName provisional_name(const std::string& device, const std::string& log) {
    return {"stand_in", "", device + '/' + log};
}

/// Moves the provisional records that the last run left behind into the outbox.
inline void release_provisional_records(Storage& storage) {
    for (auto& [key, payload] : storage.read_texts("stand_in", "").found) {
        const auto slash = key.find('/');
        Row row{0, {key.substr(0, slash), key.substr(slash + 1)}, std::move(payload)};
        storage.write_to_disk_or_memory({&row, 1}, {{provisional_name(row.name.device, row.name.log), ""}});
    }
}

}  // namespace m2m::records
