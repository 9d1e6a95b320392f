#pragma once

#include <modbus.h>

#include <memory>
#include <thread>

#include "modbus/cancellation.hpp"
#include "modbus/endpoint.hpp"
#include "modbus/result.hpp"

namespace m2m::modbus {

/// Frees a libmodbus context, and leaves its descriptor open.
struct FreeContext {
    void operator()(modbus_t* context) const { modbus_free(context); }
};
using Context = std::unique_ptr<modbus_t, FreeContext>;

/// A serial port that libmodbus has opened and set up, and that is locked against other programs.
class SerialPort {
public:
    static Result<std::unique_ptr<SerialPort>> open(const Endpoint& endpoint);

    /// `context` is not connected yet.
    explicit SerialPort(Context context) : context_(std::move(context)) {}
    ~SerialPort();

    modbus_t* context() const { return context_.get(); }

private:
    void release_when_unplugged(int port) const;

    Context context_;
    Cancellation closing_;
    std::thread watcher_;
};

}  // namespace m2m::modbus
