// What the bridge is measured against: a bare loop of libmodbus, std::to_chars and Paho that makes the same reads of
// UMG 96-S2 meters and the same publishes, with none of the bridge's checks. It shares no code with the bridge.
//
//   bench_baseline BROKER poll INTERVAL_MS TIMEOUT_MS NAME,NAME,... LINE FIRST_UNIT LAST_UNIT [LINE ...]
//   bench_baseline BROKER records COUNT
//
// A LINE is a TCP port on 127.0.0.1, or the path of a serial port at 38400 baud.

#include <modbus.h>
#include <mqtt/async_client.h>

#include <array>
#include <atomic>
#include <bit>
#include <charconv>
#include <ctime>
#include <deque>
#include <iostream>
#include <sstream>
#include <thread>

namespace {

using Milliseconds = std::chrono::milliseconds;

struct Job {
    Milliseconds interval;
    Milliseconds timeout;
    std::vector<std::string> keys;          ///< each as `,"name":`
    std::atomic<std::uint16_t> tariff = 0;  ///< to be written to unit 1, unless zero
};

void append_time(std::string& out) {
    timespec now{};
    clock_gettime(CLOCK_REALTIME, &now);
    std::tm parts{};
    std::array<char, 32> text{};
    out.append(text.data(), std::strftime(text.data(), text.size(), "%FT%T.", gmtime_r(&now.tv_sec, &parts)));
    std::to_chars(text.data(), text.data() + text.size(), 1000 + now.tv_nsec / 1'000'000);
    out.append(text.data() + 1, 3) += 'Z';
}

void write_state(std::string& out, const Job& job, const std::array<std::uint16_t, 90>& words) {
    out = R"({"time":")";
    append_time(out);
    out += '"';
    std::array<char, 32> text{};
    for (std::size_t index = 0; index < job.keys.size(); ++index) {
        const std::uint32_t bits = std::uint32_t{words[2 * index]} << 16U | words[2 * index + 1];
        char* const end = text.data() + text.size();
        // The last is the rotation field.
        const auto written = index + 1 < job.keys.size() ? std::to_chars(text.data(), end, std::bit_cast<float>(bits))
                                                         : std::to_chars(text.data(), end, static_cast<int>(bits));
        out.append(job.keys[index]).append(text.data(), written.ptr);
    }
    out += '}';
}

void poll_line(mqtt::async_client& client, Job& job, const std::string& line, int first, int last) {
    modbus_t* const context = line.starts_with('/') ? modbus_new_rtu(line.c_str(), 38400, 'N', 8, 2)
                                                    : modbus_new_tcp("127.0.0.1", std::stoi(line));
    modbus_set_response_timeout(context, static_cast<std::uint32_t>(job.timeout.count() / 1000),
                                static_cast<std::uint32_t>(job.timeout.count() % 1000 * 1000));
    if (modbus_connect(context) != 0) {
        throw std::runtime_error(line + ": " + modbus_strerror(errno));
    }
    std::array<std::uint16_t, 90> words{};
    std::string payload;
    for (auto due = std::chrono::steady_clock::now();; std::this_thread::sleep_until(due += job.interval)) {
        for (int unit = first; unit <= last; ++unit) {
            if (const std::uint16_t tariff = job.tariff.exchange(0); tariff != 0) {
                const std::vector<std::uint16_t> choices(7, tariff);
                modbus_set_slave(context, 1);
                modbus_write_registers(context, 618, 7, choices.data());
            }
            modbus_set_slave(context, unit);
            if (modbus_read_registers(context, 1000, 90, words.data()) == 90) {
                write_state(payload, job, words);
                client.publish("meter2mqtt/meter_" + std::to_string(unit) + "/state/live", payload.data(),
                               payload.size(), 0, true);
            }
        }
    }
}

void poll_lines(mqtt::async_client& client, const std::vector<std::string>& arguments) {
    Job job{Milliseconds(std::stoi(arguments.at(2))), Milliseconds(std::stoi(arguments.at(3)))};
    std::istringstream names(arguments.at(4));
    for (std::string name; std::getline(names, name, ',');) {
        job.keys.push_back(",\"" + name + "\":");
    }
    client.set_message_callback([&job](const mqtt::const_message_ptr& message) {
        job.tariff = static_cast<std::uint16_t>(std::stoi(message->to_string()));
    });
    client.subscribe("meter2mqtt/meter_1/set/tariff", 1);

    std::vector<std::jthread> lines;
    for (std::size_t at = 5; at < arguments.size(); at += 3) {
        lines.emplace_back(poll_line, std::ref(client), std::ref(job), arguments[at], std::stoi(arguments.at(at + 1)),
                           std::stoi(arguments.at(at + 2)));
    }
}

/// From memory, with no more unacknowledged than Mosquitto takes.
void publish_records(mqtt::async_client& client, int count) {
    std::deque<mqtt::delivery_token_ptr> open;
    for (int number = 1; number <= count; ++number) {
        std::string payload = R"({"id":"main/event/0/)" + std::to_string(number) + R"(","device":"main","time":")";
        append_time(payload);
        payload += R"(","event_type":"input_closed","sequence":)" + std::to_string(number) + R"(,"input":3})";
        open.push_back(client.publish("meter2mqtt/main/record/event", payload.data(), payload.size(), 1, false));
        for (; open.size() >= (number == count ? 1U : 20U); open.pop_front()) {
            open.front()->wait();
        }
    }
}

}  // namespace

int main(int argc, char** argv) try {
    const std::vector<std::string> arguments(argv + 1, argv + argc);
    mqtt::async_client client(arguments.at(0), "baseline", mqtt::create_options(MQTTVERSION_5, 10'000));
    mqtt::connect_options options;
    options.set_mqtt_version(MQTTVERSION_5);
    options.set_clean_start(true);
    client.connect(options)->wait();
    if (arguments.at(1) == "poll") {
        poll_lines(client, arguments);
    } else {
        publish_records(client, std::stoi(arguments.at(2)));
        // Stays, so that its memory can be read.
        std::cin.get();
    }
    return 0;
} catch (const std::exception& error) {
    std::cerr << "bench_baseline: " << error.what() << '\n';
    return 1;
}
