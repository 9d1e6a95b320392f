// A pseudo-terminal has neither RTS nor an RS-485 mode, so this file puts a driver that has both in place of ioctl().

#include <linux/serial.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>

#include <atomic>
#include <cstdarg>

#include "peer.hpp"

namespace {

struct Driver {
    std::vector<bool> rts_levels;
    serial_rs485 mode{};
};

std::atomic<Driver*> installed_driver = nullptr;

}  // namespace

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's names are reserved.
extern "C" int ioctl(int descriptor, unsigned long request, ...) noexcept {
    va_list arguments;
    va_start(arguments, request);
    void* argument = va_arg(arguments, void*);
    va_end(arguments);

    Driver* driver = installed_driver;
    switch (driver != nullptr ? request : 0) {
        case TIOCMGET:
            *static_cast<int*>(argument) = 0;
            return 0;
        case TIOCMSET:
            driver->rts_levels.push_back((*static_cast<int*>(argument) & TIOCM_RTS) != 0);
            return 0;
        case TIOCGRS485:
            *static_cast<serial_rs485*>(argument) = driver->mode;
            return 0;
        case TIOCSRS485:
            driver->mode = *static_cast<serial_rs485*>(argument);
            return 0;
        default:
            return static_cast<int>(syscall(SYS_ioctl, descriptor, request, argument));
    }
}

namespace m2m::modbus::test {

TEST_CASE("the RS-485 mode reaches the driver, and a port that lacks it is refused") {
    const Rs485 mode = GENERATE(Rs485::kernel, Rs485::rts_high, Rs485::rts_low);
    static Driver driver;
    driver = {.mode = {.flags = SER_RS485_RTS_AFTER_SEND}};
    installed_driver = nullptr;
    Peer peer(Transport::rtu);
    peer.endpoint.rs485 = mode;
    peer.link = make_link("test", peer.endpoint);
    CHECK(says(peer.start_read(0, 1).get().fault(), mode == Rs485::kernel ? "no RS-485 mode" : "no RTS signal"));

    installed_driver = &driver;
    peer.serve_a_read();
    installed_driver = nullptr;
    if (mode == Rs485::kernel) {
        CHECK(driver.mode.flags == (SER_RS485_ENABLED | SER_RS485_RTS_AFTER_SEND));
        CHECK(driver.rts_levels.empty());
    } else {
        const bool sending = mode == Rs485::rts_high;
        CHECK(driver.rts_levels == std::vector{!sending, sending, !sending});
    }
}

}  // namespace m2m::modbus::test
