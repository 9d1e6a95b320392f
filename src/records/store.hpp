#pragma once

#include "records/maintenance.hpp"
#include "records/notes.hpp"
#include "records/outbox.hpp"
#include "records/provisional.hpp"

namespace m2m::records {

/// Owns everything that is kept in state_dir. Any thread may use it and its parts.
class Store {
public:
    /// Throws FolderNotOurs. Any other trouble with the disk is logged and shows in fault().
    Store(const std::filesystem::path& state_dir, std::uint64_t max_bytes) : storage_(state_dir, max_bytes) {
        release_provisional_records(storage_);
    }

    Outbox& outbox() { return outbox_; }
    const Outbox& outbox() const { return outbox_; }
    Notes& notes() { return notes_; }
    /// Only the classes in this folder use it.
    Storage& storage() { return storage_; }
    std::string fault() const { return storage_.fault(); }

private:
    Storage storage_;
    Outbox outbox_{storage_};
    Notes notes_{storage_};
    Maintenance maintenance_{storage_};
};

}  // namespace m2m::records
