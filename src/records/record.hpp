#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "base/value.hpp"

namespace m2m::records {

/// Something that happened, to be delivered at least once on <device>/record/<log>.
struct Record {
    /// A nested object, such as `values`.
    struct Section {
        std::string name;
        Fields fields;
    };

    std::string log;
    /// What follows "<device>/<log>/" in its id, the same whenever this entry is read: "0/1050". If empty, the
    /// store gives it a unique one.
    std::string key;
    std::optional<Time> time;  ///< nothing is published as null
    std::string event_type;
    std::optional<std::uint64_t> sequence;
    Fields fields;
    std::vector<Section> sections;
};

/// How far each of a device's logs has been read, in a text that only its reader understands. The texts are stored
/// in state_dir, so every later release must read them.
using Cursors = std::map<std::string, std::string, std::less<>>;

/// Records, and the cursors that pass them. They are stored together or not at all.
struct Batch {
    std::vector<Record> records;
    Cursors cursors;  ///< only those that moved
};

/// A key that no other call returns, in this process or any other. It owes nothing to the disk or the clock, as a
/// power cut can set both back.
std::string unique_key();

/// The payload.
std::string to_json(const Record& record, std::string_view device);

}  // namespace m2m::records
