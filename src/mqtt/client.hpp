#pragma once

#include "mqtt/backlog.hpp"

namespace m2m::mqtt {

/// Paho, with its traps covered. It makes one connection at a time when told to, and queues nothing of its own.
class Client {
public:
    /// They run on Paho's threads, with Paho's lock held.
    struct Events {
        std::function<void(Incoming)> message;
        std::function<void(const std::string& why)> lost;
        /// A publish() has ended: written for QoS 0, acknowledged for QoS 1. `refusal` is the broker's reason.
        std::function<void(std::uintptr_t ticket, bool succeeded, const std::string& refusal)> published;
    };

    struct Connection {
        std::string failure;  ///< with the remedy; empty if it stands
        std::size_t receive_maximum = 20;
        std::size_t largest_packet = 0;  ///< 0 if the broker names none
    };

    Client(const config::Mqtt& config, const std::string& will_topic, Events events);
    ~Client();

    /// Connects and subscribes. Blocks until that has ended, or `give_up` says so.
    Connection connect(const std::vector<std::string>& filters, const std::function<bool()>& give_up);
    void disconnect(Duration patience);

    /// False if Paho would not take it; then no event follows.
    bool publish(const Parcel& parcel, std::uintptr_t ticket);

    // These three are for one thread at a time, and do not call Paho.

    /// Takes hold of the connection's socket, for hold_packets().
    void adopt_socket();
    void release_socket();
    /// While on, only full packets leave. While off, every message leaves at once.
    void hold_packets(bool on);

    /// Makes the broker send something. After a second of silence Paho's receiver sleeps for 100 ms, and a command
    /// would have to wait for that. The answer is a `published` event with this ticket.
    void keep_awake(std::uintptr_t ticket);

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace m2m::mqtt
