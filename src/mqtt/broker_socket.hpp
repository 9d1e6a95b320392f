#pragma once

#include <cstdint>

namespace m2m::mqtt {

/// Sets the TCP options that Paho does not offer. It finds Paho's socket through /proc, by the broker's port number.
/// The options only gain speed, so the bridge also works where the socket is not found.
class BrokerSocket {
public:
    /// Sets TCP_NODELAY, without which a result can wait for 40 ms. Other sockets to the same port number get it too,
    /// which does no harm.
    explicit BrokerSocket(std::uint16_t port);
    BrokerSocket(const BrokerSocket&) = delete;
    BrokerSocket& operator=(const BrokerSocket&) = delete;
    ~BrokerSocket();

    /// While corked, only full packets leave. This does nothing if several sockets matched the port number.
    void cork(bool on);

private:
    int descriptor_ = -1;  ///< A duplicate, so that the number cannot pass to another socket when Paho closes its own.
    bool corked_ = false;
};

}  // namespace m2m::mqtt
