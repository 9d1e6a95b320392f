#pragma once

#include "records/storage.hpp"

namespace m2m::records {

/// Small texts that other parts of the bridge keep across restarts.
class Notes {
public:
    explicit Notes(Storage& storage) : storage_(storage) {}

    TextsByKey all(std::string_view owner) { return storage_.read_texts("note", owner).found; }
    /// An empty text removes the note. An unchanged text is not written again.
    void set(std::string_view owner, std::string_view key, std::string_view text) {
        storage_.write_to_disk_or_memory({}, {{{"note", std::string{owner}, std::string{key}}, std::string{text}}});
    }

private:
    Storage& storage_;
};

}  // namespace m2m::records
