#pragma once

#include "commands/read_back.hpp"

namespace m2m::commands {

/// How far the writes of a plan got.
struct WriteProgress {
    std::size_t acknowledged = 0;
    std::optional<modbus::Fault> fault;  ///< of the write after those
    bool lost = false;                   ///< That write may have been carried out all the same.
};

/// Carries one command out on one device, in steps between which polls can run. The writes are in one step with the
/// check of their permission and the reads that they depend on, so nothing can change in between.
class Execution {
public:
    /// Both must outlive it.
    Execution(CommandDevice& device, const PendingCommand& command) : device_(device), command_(command) {}

    /// Returns the outcome after the last step. A command that reached the meter has then been recorded.
    /// Until it has written, it must not be stepped while its device is identifying.
    std::optional<Outcome> step();
    Instant next_step_at() const { return next_step_at_; }

    bool has_written() const { return stage_ == Stage::reading_back; }
    /// Ends a command that has written, without any further request.
    Outcome cut_short(const std::string& why);

private:
    enum class Stage { starting, saving_logs, saving_newest_logs, reading_back };

    Instant now() const { return device_.meter().clock().now(); }
    std::optional<Outcome> prepare();
    std::optional<Outcome> save_logs(const std::vector<std::string>& needed);
    std::optional<Outcome> write();
    std::optional<Outcome> read_back();
    Outcome conclude(Outcome outcome);

    CommandDevice& device_;
    const PendingCommand& command_;
    Stage stage_ = Stage::starting;
    Instant started_at_;
    Instant next_step_at_;
    Instant written_at_;
    Instant read_back_until_;
    Duration pause_{25};
    Plan plan_;
    Fields previous_;
    WriteProgress progress_;
};

}  // namespace m2m::commands
