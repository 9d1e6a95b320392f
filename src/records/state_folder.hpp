#pragma once

#include <filesystem>
#include <stdexcept>

namespace m2m::records {

class FolderInUse : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

/// The files of state_dir, and this process's sole right to them.
class StateFolder {
public:
    explicit StateFolder(const std::filesystem::path& path) : path_(std::filesystem::absolute(path)) {}
    ~StateFolder();
    StateFolder(const StateFolder&) = delete;
    StateFolder& operator=(const StateFolder&) = delete;

    const std::filesystem::path& path() const { return path_; }
    std::filesystem::path database() const { return path_ / "records.db"; }

    /// Creates and locks the folder, unless that is done. Throws FolderInUse, or std::system_error.
    void claim();

    /// False when the disk is nearly full. Removing a delivered record takes room too, so an outbox that took the
    /// last byte could never be emptied. `margin` asks for so many times that reserve.
    bool has_room(double margin) const;

    /// Whether all that was committed to the database is on the disk.
    bool flush() const;

    /// An unused name under which to build a database.
    std::filesystem::path fresh_draft() const;
    /// Puts the draft in the database's place. Returns where the old one is kept; empty if it was gone.
    std::filesystem::path install_draft() const;

private:
    std::filesystem::path draft() const { return path_ / "records.db.new"; }

    std::filesystem::path path_;
    int lock_ = -1;
};

}  // namespace m2m::records
