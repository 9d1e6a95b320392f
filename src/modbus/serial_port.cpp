#include "modbus/serial_port.hpp"

#include <fcntl.h>
#include <linux/major.h>
#include <linux/serial.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <termios.h>

#include "modbus/faults.hpp"

namespace m2m::modbus {
namespace {

bool is_pseudo_terminal(const Descriptor& port) {
    struct stat status {};
    return fstat(port.get(), &status) == 0 && major(status.st_rdev) >= UNIX98_PTY_SLAVE_MAJOR &&
           major(status.st_rdev) < UNIX98_PTY_SLAVE_MAJOR + UNIX98_PTY_MAJOR_COUNT;
}

/// Some USB adapters otherwise hold received bytes back for 16 ms. A driver without the setting refuses, harmlessly.
void ask_for_low_latency(int port) {
    serial_struct settings{};
    if (ioctl(port, TIOCGSERIAL, &settings) == 0) {
        settings.flags |= ASYNC_LOW_LATENCY;
        ioctl(port, TIOCSSERIAL, &settings);
    }
}

/// Returns false if the port cannot switch its direction in this way.
bool set_rs485(modbus_t* context, Rs485 mode) {
    if (mode == Rs485::automatic) {
        return true;
    }
    if (mode == Rs485::kernel) {
        return modbus_rtu_set_serial_mode(context, MODBUS_RTU_RS485) == 0;
    }
    // libmodbus does not notice that a port has no RTS.
    int signals = 0;
    return ioctl(modbus_get_socket(context), TIOCMGET, &signals) == 0 &&
           modbus_rtu_set_rts(context, mode == Rs485::rts_high ? MODBUS_RTU_RTS_UP : MODBUS_RTU_RTS_DOWN) == 0;
}

}  // namespace

Result<std::unique_ptr<SerialPort>> SerialPort::open(const Endpoint& endpoint) {
    // The lock comes first, because libmodbus would change the settings of a port that another program is using.
    const Descriptor lock(::open(endpoint.path.c_str(), O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC));
    if (!lock || isatty(lock.get()) == 0 || flock(lock.get(), LOCK_EX | LOCK_NB) != 0) {
        return open_fault(endpoint, errno);
    }
    // A pseudo-terminal has no parity, and keeps its exclusive mode when the process that set it is killed.
    const bool pseudo = is_pseudo_terminal(lock);
    Context context(modbus_new_rtu(endpoint.path.c_str(), endpoint.baud, pseudo ? 'N' : endpoint.framing.parity, 8,
                                   endpoint.framing.stop_bits));
    if (!context) {
        return open_fault(endpoint, errno);
    }
    auto port = std::make_unique<SerialPort>(std::move(context));
    if (modbus_connect(port->context()) != 0) {
        return open_fault(endpoint, errno);
    }
    // libmodbus's descriptor takes over the lock, so that closing it releases everything.
    const int descriptor = modbus_get_socket(port->context());
    if (dup3(lock.get(), descriptor, O_CLOEXEC) < 0) {
        return open_fault(endpoint, errno);
    }
    if (!set_rs485(port->context(), endpoint.rs485)) {
        return rs485_fault(endpoint);
    }
    if (!pseudo) {
        ioctl(descriptor, TIOCEXCL);
        ask_for_low_latency(descriptor);
    }
    port->watcher_ = std::thread(&SerialPort::release_when_unplugged, port.get(), descriptor);
    return port;
}

SerialPort::~SerialPort() {
    if (watcher_.joinable()) {
        closing_.cancel();
        watcher_.join();
    }
    if (const int port = modbus_get_socket(context()); port >= 0) {
        ioctl(port, TIOCNXCL);
        // close() would wait for output that a stalled adapter never takes. A pseudo-terminal has none waiting.
        if (int waiting = 0; ioctl(port, TIOCOUTQ, &waiting) == 0 && waiting > 0) {
            tcflush(port, TCOFLUSH);
        }
        modbus_close(context());
    }
}

/// While an unplugged adapter is held open, it comes back under another name, and the next poll may be minutes away.
/// Putting /dev/null in its place frees it without taking the descriptor from under the bus's thread.
void SerialPort::release_when_unplugged(int port) const {
    // Not every kernel wakes a poll() that asks for neither input nor output, so it is renewed each second.
    while (!closing_.wait(port, 0, SteadyClock::now() + std::chrono::seconds(1))) {
        if (closing_.cancelled()) {
            return;
        }
    }
    if (const Descriptor nothing(::open("/dev/null", O_RDONLY | O_CLOEXEC)); nothing) {
        dup3(nothing.get(), port, O_CLOEXEC);
    }
}

}  // namespace m2m::modbus
