#pragma once

#include "modbus/connector.hpp"
#include "modbus/frames.hpp"
#include "modbus/serial_port.hpp"

namespace m2m::modbus {

/// The port or connection of a bus, with its libmodbus context. It moves frames without checking them.
class Line {
public:
    /// The bytes are valid until the next read.
    struct Input {
        ByteView bytes;
        int error = 0;      ///< The errno, if the line is lost.
        bool exact = true;  ///< False if the last bytes may be missing.
    };

    Line(Endpoint endpoint, Cancellation& cancellation) : endpoint_(std::move(endpoint)), cancellation_(cancellation) {}
    ~Line() { close(); }

    Result<> open(Duration timeout);
    bool is_open() const { return context_ != nullptr; }
    void close();
    /// Closes and discards unacknowledged data, so that a write cannot arrive minutes later.
    void abort();
    /// Whether the peer of a connection has yet to acknowledge what was sent.
    bool unacknowledged() const;

    Result<> send(const Request& request, ByteView frame);

    /// Returns the first bytes that arrive, or none at the deadline or when cancelled.
    Input read_bytes(Instant deadline);

    bool can_read_frame(const Request& request) const;
    /// Has libmodbus receive one frame, which must begin before the deadline.
    Input read_frame(const Request& request, Instant deadline);

private:
    bool is_serial() const { return endpoint_.transport == Transport::rtu; }
    std::chrono::microseconds rtu_frame_timeout(const Request& request) const;

    Endpoint endpoint_;
    Cancellation& cancellation_;
    Connector connector_;
    std::unique_ptr<SerialPort> port_;
    Descriptor socket_;
    Context socket_context_;
    modbus_t* context_ = nullptr;
    int descriptor_ = -1;
    std::array<std::uint8_t, 2 * max_frame_size> buffer_{};
};

}  // namespace m2m::modbus
