#include "modbus/line.hpp"

#include <linux/sockios.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/select.h>
#include <sys/socket.h>

#include <algorithm>
#include <csignal>

#include "modbus/faults.hpp"

namespace m2m::modbus {
namespace {

using std::chrono::microseconds;

/// Allows for one lost SYN, which is repeated after a second.
constexpr Duration min_connect_patience{2000};
constexpr std::uint8_t max_libmodbus_rtu_unit = 247;
/// Nothing can wake libmodbus while it waits on a serial port, so it never gets longer than this.
constexpr std::chrono::seconds max_uncancellable_wait{1};
/// libmodbus calls select() three times for a reply. That takes longer the higher the descriptor, so with hundreds of
/// buses each would cost more than the last; and it aborts from FD_SETSIZE on.
constexpr int libmodbus_descriptors = 256;
static_assert(libmodbus_descriptors <= FD_SETSIZE);
/// Fills the buffer before libmodbus does, to show how far it got when it fails.
constexpr std::uint8_t untouched = 0xA7;

/// Keeps SIGPIPE from this thread while it lives. libmodbus sends RTU with write(), which raises it on a socket.
class SigpipeShield {
public:
    SigpipeShield() {
        sigemptyset(&pipe_);
        sigaddset(&pipe_, SIGPIPE);
        pthread_sigmask(SIG_BLOCK, &pipe_, &before_);
    }
    SigpipeShield(const SigpipeShield&) = delete;
    SigpipeShield& operator=(const SigpipeShield&) = delete;
    ~SigpipeShield() {
        const int error = errno;
        if (error == EPIPE) {
            const timespec no_wait{};
            sigtimedwait(&pipe_, nullptr, &no_wait);
        }
        pthread_sigmask(SIG_SETMASK, &before_, nullptr);
        errno = error;
    }

private:
    sigset_t pipe_{};
    sigset_t before_{};
};

/// For the whole frame.
void set_patience(modbus_t* context, microseconds patience) {
    const auto count = std::max<microseconds::rep>(patience.count(), 1);
    modbus_set_response_timeout(context, static_cast<std::uint32_t>(count / 1'000'000),
                                static_cast<std::uint32_t>(count % 1'000'000));
    modbus_set_byte_timeout(context, 0, 0);
}

/// How many bytes left, or -1 and errno.
ssize_t send_frame(modbus_t* context, Transport transport, const Request& request, ByteView frame) {
    const int size = static_cast<int>(1 + request.pdu.size());
    if (transport == Transport::tcp) {
#if LIBMODBUS_VERSION_CHECK(3, 1, 11)
        return modbus_send_raw_request_tid(context, frame.last(size).data(), size, request.transaction);
#else
        // This libmodbus gives every raw request the transaction id 0, and its other calls hide the reply's unit.
        return ::send(modbus_get_socket(context), frame.data(), frame.size(), MSG_NOSIGNAL);
#endif
    }
    if (transport == Transport::rtu) {
        return modbus_send_raw_request(context, frame.data(), size);
    }
    const SigpipeShield shield;
    return modbus_send_raw_request(context, frame.data(), size);
}

}  // namespace

Result<> Line::open(Duration timeout) {
    if (is_serial()) {
        auto port = SerialPort::open(endpoint_);
        if (!port) {
            return port.fault();
        }
        port_ = std::move(*port);
        context_ = port_->context();
    } else {
        auto socket = connector_.connect(endpoint_, std::max(timeout, min_connect_patience), cancellation_);
        if (!socket) {
            return socket.fault();
        }
        // The context only chooses the framing; it never opens what it is told of here.
        socket_context_.reset(endpoint_.transport == Transport::tcp
                                  ? modbus_new_tcp(nullptr, endpoint_.port)
                                  : modbus_new_rtu("socket", endpoint_.baud, 'N', 8, 1));
        if (!socket_context_) {
            return loss_fault(endpoint_, errno, false);
        }
        socket_ = std::move(*socket);
        context_ = socket_context_.get();
        modbus_set_socket(context_, socket_.get());
        cancellation_.cover(socket_.get());
    }
    descriptor_ = modbus_get_socket(context_);
    return Done{};
}

void Line::close() {
    cancellation_.cover(-1);
    context_ = nullptr;
    descriptor_ = -1;
    port_.reset();
    socket_context_.reset();
    socket_ = Descriptor();
}

void Line::abort() {
    if (socket_) {
        const linger at_once{1, 0};
        setsockopt(socket_.get(), SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
    }
    close();
}

bool Line::unacknowledged() const {
    int bytes = 0;
    return socket_ && ioctl(socket_.get(), SIOCOUTQ, &bytes) == 0 && bytes > 0;
}

Result<> Line::send(const Request& request, ByteView frame) {
    const ssize_t sent = send_frame(context_, endpoint_.transport, request, frame);
    if (sent == static_cast<ssize_t>(frame.size())) {
        return Done{};
    }
    const bool partly = sent >= 0 || errno == EMBBADDATA;
    return loss_fault(endpoint_, partly ? ENOBUFS : errno, partly);
}

Line::Input Line::read_bytes(Instant deadline) {
    while (cancellation_.wait(descriptor_, POLLIN, deadline)) {
        const ssize_t count = ::read(descriptor_, buffer_.data(), buffer_.size());
        if (count > 0) {
            return {ByteView(buffer_).first(static_cast<std::size_t>(count))};
        }
        if (count == 0 || (errno != EAGAIN && errno != EINTR)) {
            return {{}, count == 0 ? ECONNRESET : errno};
        }
        if (SteadyClock::now() >= deadline) {
            break;
        }
    }
    return {};
}

microseconds Line::rtu_frame_patience(const Request& request) const {
    constexpr Duration for_pauses{100};
    return wire_time(endpoint_, reply_size(request) + 3) + for_pauses;
}

bool Line::can_frame(const Request& request) const {
    // libmodbus does not know how long these two replies are.
    if (request.function() == Function::diagnostics || request.function() == Function::read_file_records ||
        descriptor_ >= libmodbus_descriptors) {
        return false;
    }
    return endpoint_.transport == Transport::tcp ||
           (request.unit <= max_libmodbus_rtu_unit && rtu_frame_patience(request) <= max_uncancellable_wait);
}

Line::Input Line::read_frame(const Request& request, Instant deadline) {
    if (endpoint_.transport == Transport::tcp) {
        set_patience(context_, std::chrono::ceil<microseconds>(deadline - SteadyClock::now()));
    } else if (cancellation_.wait(descriptor_, POLLIN, deadline)) {
        modbus_set_slave(context_, request.unit);
        set_patience(context_, rtu_frame_patience(request));
    } else {
        return {};
    }

    buffer_.fill(untouched);
    const int size = modbus_receive_confirmation(context_, buffer_.data());
    const int error = errno;
    if (size > 0) {
        return {ByteView(buffer_).first(static_cast<std::size_t>(size))};
    }
    // It met noise, an echo or another unit's frame, and does not say how much it took. The reply may start in there.
    const auto last = std::find_if(buffer_.rbegin(), buffer_.rend(), [](auto byte) { return byte != untouched; });
    const bool lost = size < 0 && error != ETIMEDOUT && error != EAGAIN && error < MODBUS_ENOBASE;
    return {ByteView(buffer_.begin(), last.base()), lost ? error : 0, false};
}

}  // namespace m2m::modbus
