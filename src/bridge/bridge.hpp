#pragma once

#include <deque>

#include "bridge/fleet.hpp"
#include "bridge/record_delivery.hpp"
#include "http/server.hpp"

namespace m2m::bridge {

/// All parts of a running bridge, joined up. Its methods are for the thread that made it.
class Bridge {
public:
    /// Starts everything. Throws std::runtime_error if the state folder or the HTTP port is taken.
    explicit Bridge(config::Config config);
    ~Bridge();

    const config::Config& config() const { return config_; }

    /// Whether reconfigure() can get there; a new broker connection or store takes a new bridge.
    bool can_become(const config::Config& config) const;
    /// Throws std::runtime_error, with nothing changed, if the HTTP port is taken.
    void reconfigure(config::Config config);

    /// Called about once a second.
    void tick(Instant now);

private:
    /// The last few of something, for any thread.
    class Recents {
    public:
        void add(const std::string& device, const std::string& name, const std::string& json);
        std::vector<http::Recent> all() const;

    private:
        mutable std::mutex mutex_;
        std::deque<http::Recent> entries_;
    };

    void listen(const config::Http& http);
    void apply();
    void received(const mqtt::Incoming& message);
    void answer(const commands::Request& request, std::string result);
    http::Status status() const;

    config::Config config_;
    Instant started_ = SteadyClock::now();
    Instant next_health_ = started_ + std::chrono::seconds{1};
    Recents records_;
    Recents results_;

    mqtt::Topics topics_;
    records::Store store_;
    mqtt::Session session_;
    RecordDelivery delivery_;
    home_assistant::Discovery discovery_;
    commands::Desk desk_;
    Fleet fleet_;
    std::unique_ptr<http::Server> server_;
};

}  // namespace m2m::bridge
