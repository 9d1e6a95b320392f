#pragma once

#include <functional>
#include <list>
#include <string>
#include <thread>

#include "base/time.hpp"
#include "modbus/descriptor.hpp"

namespace m2m::http {

/// Serves all clients on one thread that waits for none of them. A connection carries one request, which has no body.
class Connections {
public:
    /// Turns the head of a request, and the address at which it arrived, into the whole answer.
    using Answer = std::function<std::string(std::string_view head, const std::string& local_address)>;
    /// Whether a request goes before all others. Its answer must be small and quick to make.
    using IsUrgent = std::function<bool(std::string_view head)>;

    /// `listener` is a bound socket. Throws std::system_error if the process has no descriptor or thread left.
    Connections(modbus::Descriptor listener, Answer answer, IsUrgent is_urgent);
    /// Hangs up on all clients.
    ~Connections();

private:
    enum class State { reading, queued, writing, closing, closed };

    struct Connection {
        modbus::Descriptor socket;
        Instant since;  ///< when it was accepted, or when its answer was made
        State state = State::reading;
        std::string bytes;  ///< the request, and then the answer
        std::size_t sent = 0;
    };

    void run();
    void accept_clients();
    void receive(Connection& connection);
    void begin_answer(Connection& connection);
    static void send_more(Connection& connection);
    /// Returns false if no request is queued, or if there is no room for another answer.
    bool answer_one_queued();

    modbus::Descriptor listener_;
    modbus::Descriptor stop_event_;
    Answer answer_;
    IsUrgent is_urgent_;
    std::list<Connection> connections_;  ///< the oldest first
    std::thread thread_;
};

}  // namespace m2m::http
