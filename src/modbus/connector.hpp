#pragma once

#include <future>
#include <memory>

#include "modbus/cancellation.hpp"
#include "modbus/endpoint.hpp"
#include "modbus/result.hpp"

struct addrinfo;

namespace m2m::modbus {

/// Makes TCP connections, looking the host up each time. libmodbus's own connect cannot be cancelled, and reports
/// an unknown name as a refused connection.
class Connector {
public:
    /// The socket does not block. `timeout` applies to each of the host's addresses.
    Result<Descriptor> connect(const Endpoint& endpoint, Duration timeout, const Cancellation& cancellation);

private:
    struct Addresses {
        int status = 0;
        std::shared_ptr<addrinfo> list;
    };

    static Addresses ask_resolver(const Endpoint& endpoint, int flags);
    Result<Addresses> look_up(const Endpoint& endpoint, const Cancellation& cancellation);

    /// A look-up that timed out is kept, so that a stalled resolver costs only one thread.
    std::future<Addresses> look_up_;
};

}  // namespace m2m::modbus
