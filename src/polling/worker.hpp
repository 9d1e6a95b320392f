#pragma once

#include <condition_variable>
#include <mutex>
#include <set>
#include <thread>

#include "polling/polled_device.hpp"

namespace m2m::polling {

/// The thread that owns one bus. Nothing else touches the line, so commands slot in between two requests.
/// Its methods are for any other thread, and none waits for the line.
class Worker {
public:
    struct Assignment {
        std::shared_ptr<const config::Device> config;
        std::shared_ptr<Outlet> outlet;
    };

    /// The store and the desk must outlive it.
    Worker(std::string bus, std::unique_ptr<modbus::Link> link, records::Store& store, commands::Desk& desk);
    /// Stops, and waits for the thread.
    ~Worker();

    /// The devices from now on. One whose `config` is the same object as before carries on undisturbed.
    void assign(std::vector<Assignment> devices);
    void ask(const std::string& device, const std::string& group);
    void command_waits();
    /// Ends the request under way, and all work.
    void stop();

    const Progress& progress() const { return progress_; }
    modbus::Traffic traffic() const { return link_->traffic(); }

private:
    struct Mail {
        std::optional<std::vector<Assignment>> devices;
        std::set<std::pair<std::string, std::string>> asked;
        bool command = false;
        bool stop = false;
    };

    template <typename Change>
    void post(const Change& change);

    void run();
    /// False when it is time to stop.
    bool take_mail();
    void forget_turns() { turns_.assign(devices_.size(), {.due = Instant::min()}); }
    void adopt(std::vector<Assignment> assignments);
    /// Makes one request if any is due. Returns when the next one is.
    Instant poll_once(Instant now);

    std::string bus_;
    std::unique_ptr<modbus::Link> link_;
    records::Store& store_;
    commands::Desk& desk_;
    Progress progress_;

    std::mutex mutex_;
    std::condition_variable mail_came_;
    Mail mail_;
    std::atomic<bool> has_mail_{false};

    std::vector<std::unique_ptr<PolledDevice>> devices_;
    /// Of each device, as last asked; side by side, because all are compared before every request.
    std::vector<PolledDevice::Turn> turns_;
    commands::Line line_;
    bool commands_wait_ = true;
    std::thread thread_;
};

}  // namespace m2m::polling
