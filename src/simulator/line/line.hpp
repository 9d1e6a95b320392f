#pragma once

#include <map>

#include "modbus/endpoint.hpp"
#include "simulator/line/faults.hpp"
#include "simulator/line/frames.hpp"
#include "simulator/simulated_meters.hpp"

namespace m2m::simulator {

struct Traffic {
    std::int64_t requests = 0;
    std::int64_t characters = 0;  ///< of requests and replies, as RTU frames
    std::int64_t silence_violations = 0;
};

/// What all lines share.
struct Simulation {
    SimulatedMeters& meters;
    Faults faults;
    Traffic traffic;
    std::optional<modbus::Endpoint> pace;  ///< the serial line whose timing is imitated
    /// Told of each request, with its reply if it gets one, and when it arrived.
    std::function<void(const Frame&, const std::optional<Bytes>&, Instant)> observer;
};

/// One master's conversation with the meters: bytes in, and bytes out at their time. It does no I/O itself.
class Line {
public:
    /// `socket` is false for a serial port, which has no connection to lose.
    Line(Simulation& simulation, bool rtu, bool socket, Instant now);

    void receive(std::span<const std::uint8_t> bytes, Instant now);

    /// What is to be sent now, or nothing.
    Bytes take_due(Instant now);
    std::optional<Instant> next_due() const;

    /// A fault wants the connection closed.
    bool hung_up() const { return hung_up_; }
    /// The connection is half open: requests are ignored, but the master has not been told.
    bool deaf() const { return deaf_; }
    Instant last_active() const { return last_active_; }

private:
    struct Output {
        Bytes bytes;
        std::uint8_t unit = 0;
        bool relabelled = false;  ///< It leaves with the header of the newest request.
    };

    void handle(const Frame& request, Instant arrival);
    bool misses(const Frame& request, Instant arrival);
    std::optional<Bytes> reply_to(const Frame& request, Instant now);
    Instant occupy(const Frame& request, Instant arrival);
    Bytes wrap(Frame reply);
    void schedule(Bytes bytes, std::uint8_t unit, Instant request_end);

    Simulation& simulation_;
    bool rtu_;
    bool socket_;
    bool hung_up_ = false;
    bool deaf_ = false;
    std::optional<Bytes> held_;  ///< the reply that a connection keeps back once it is one behind
    Frame newest_;               ///< the newest request, without its PDU

    Bytes received_;
    Instant first_byte_;
    Instant opened_;
    Instant last_reply_;
    Instant last_active_;
    Instant quiet_since_;  ///< when the last frame on the imitated line ended, or will end
    std::multimap<Instant, Output> due_;
};

}  // namespace m2m::simulator
