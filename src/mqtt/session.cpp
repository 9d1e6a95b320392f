#include "mqtt/session.hpp"

#include <algorithm>
#include <condition_variable>
#include <map>
#include <mutex>
#include <shared_mutex>
#include <thread>
#include <utility>

#include "base/log.hpp"
#include "mqtt/client.hpp"
#include "mqtt/diagnosis.hpp"
#include "mqtt/stall_watch.hpp"
#include "mqtt/topics.hpp"

namespace m2m::mqtt {
namespace {

using namespace std::chrono_literals;
using Lock = std::unique_lock<std::mutex>;

/// State waits this long for more of its kind. Sent together, in full packets, it costs far less CPU.
constexpr auto gathering_time = 10ms;
/// No parcel has this ticket.
constexpr std::uintptr_t nudge_ticket = 0;

/// How QoS 0 messages are handed to Paho. One by one, Paho's sender fetches the next when it reports the last as
/// written: two threads then never fight over Paho's lock, and its lists, which it searches for each message, stay
/// short.
enum class Flow { one_by_one, all };

Parcel parcel_of(Parcel::Kind kind, Outgoing message) {
    return {.kind = kind,
            .topic = std::make_shared<const std::string>(std::move(message.topic)),
            .payload = std::make_shared<const std::string>(std::move(message.payload)),
            .correlation_data = std::move(message.correlation_data)};
}

}  // namespace

// Paho calls back with its own lock held, so `mutex` is never held while Paho or a user's function is called.
struct Session::State {
    config::Mqtt config;
    std::vector<std::string> filters;
    Handlers handlers;
    std::string availability;

    std::mutex mutex;
    std::condition_variable changed;
    Backlog backlog;
    std::map<std::uintptr_t, Parcel> under_way;
    std::array<std::size_t, 2> counts{};  ///< of those, by QoS
    std::uintptr_t tickets = 0;
    Client::Connection connection;
    std::atomic<bool> connected{false};
    std::string loss;  ///< why the connection has ended, once it has
    Instant gathered_at = Instant::max();
    std::uintptr_t in_hand = 0;  ///< the ticket on its way from the backlog to Paho; only one is, which keeps the order
    int pumps = 0;               ///< threads inside pump()
    bool wants_own_thread = false;
    bool alert = false;
    StallWatch stalls{SteadyClock::now()};
    bool leaving = false;  ///< only "offline" is still sent
    std::atomic<bool> stopping{false};
    log::RepeatingFault refusals{log::Level::error};
    log::RepeatingFault troubles;

    std::shared_mutex handler_gate;
    std::thread thread;
    Client client;

    State(config::Mqtt mqtt, std::vector<std::string> topic_filters, Handlers callbacks)
        : config(std::move(mqtt)),
          filters(std::move(topic_filters)),
          handlers(std::move(callbacks)),
          availability(Topics{config.base_topic}.bridge_availability()),
          client(config, availability,
                 {[this](Incoming message) { received(message); }, [this](const std::string& why) { lost(why); },
                  [this](auto ticket, bool succeeded, auto& refusal) { published(ticket, succeeded, refusal); }}) {}

    void received(Incoming& message) {
        {
            const Lock lock{mutex};
            message.since = alert ? stalls.hear(SteadyClock::now()) : SteadyClock::now();
        }
        const std::shared_lock gate{handler_gate};
        if (!stopping && handlers.message) {
            handlers.message(message);
        }
    }

    void lost(const std::string& why) {
        const Lock lock{mutex};
        if (loss.empty()) {
            loss = why;
        }
        changed.notify_all();
    }

    void published(std::uintptr_t ticket, bool succeeded, const std::string& refusal) {
        Lock lock{mutex};
        const auto found = under_way.find(ticket);
        if (ticket == nudge_ticket || (found != under_way.end() && found->second.qos > 0)) {
            stalls.hear(SteadyClock::now());
        }
        if (found == under_way.end()) {
            return;
        }
        if (!succeeded && refusal.empty()) {
            // Paho fails what is under way before it reports the loss; the parcel is dealt with then.
            lock.unlock();
            return lost(explain_loss(config, 0));
        }
        const auto parcel = std::move(found->second);
        under_way.erase(found);
        if (in_hand == ticket) {
            in_hand = 0;  // Paho has it, so this thread can carry on for the one that is still returning from there
        }
        conclude(lock, parcel, refusal);
        pump(lock, Flow::one_by_one);
    }

    /// The parcel is no longer under way, and the connection stands.
    void conclude(Lock& lock, const Parcel& parcel, const std::string& refusal) {
        --counts[parcel.qos];
        backlog.settle(parcel);
        if (!refusal.empty()) {
            refusals.report(fmt::format("the broker refused a message on {}: {}; check its access rules and limits",
                                        *parcel.topic, refusal));
        }
        if (stopping) {
            changed.notify_all();
        }
        if (parcel.done) {
            lock.unlock();
            parcel.done(refusal.empty());
            lock.lock();
        }
    }

    /// Hands Paho what there is room for.
    void pump(Lock& lock, Flow flow = Flow::all, bool own_thread = false) {
        if (in_hand != 0) {
            wants_own_thread = wants_own_thread || own_thread;
            return;
        }
        ++pumps;
        constexpr std::size_t most_unwritten = 128;
        const auto window = flow == Flow::all ? most_unwritten : std::min(counts[0] + 1, most_unwritten);
        while (connected && loss.empty() && !leaving) {
            auto parcel = backlog.take({counts[0] < window, counts[1] < connection.receive_maximum, own_thread});
            if (!parcel) {
                wants_own_thread = wants_own_thread || (!own_thread && backlog.next_is_to_be_made());
                break;
            }
            const auto ticket = in_hand = ++tickets;
            transmit(lock, std::move(*parcel), ticket);
            if (in_hand != ticket) {
                break;
            }
            in_hand = 0;
        }
        --pumps;
        if (counts[0] == 0) {
            client.hold_packets(false);
        }
        if (wants_own_thread || stopping || !loss.empty()) {
            changed.notify_all();
        }
    }

    void transmit(Lock& lock, Parcel parcel, std::uintptr_t ticket) {
        if (parcel.make) {
            lock.unlock();
            parcel.payload = std::make_shared<const std::string>(parcel.make());
            lock.lock();
        }
        ++counts[parcel.qos];
        constexpr std::size_t header = 16;
        const auto size = header + parcel.topic->size() + parcel.payload->size() + parcel.correlation_data.size();
        if (connection.largest_packet != 0 && size > connection.largest_packet) {
            return conclude(lock, parcel, "Packet too large");
        }
        if (parcel.qos > 0 || (counts[1] == 0 && backlog.retained_waiting() > 0)) {
            client.hold_packets(parcel.qos == 0);
        }
        under_way.emplace(ticket, parcel);
        lock.unlock();
        const bool taken = client.publish(parcel, ticket);
        lock.lock();
        if (!taken && loss.empty()) {
            loss = explain_loss(config, 0);
        }
    }

    void report_connection(Lock& lock, bool up) {
        lock.unlock();
        if (handlers.connection) {
            handlers.connection(up);
        }
        lock.lock();
    }

    /// Returns when the connection has ended or the session stops.
    void serve(Lock& lock) {
        log::info("connected to the broker at {}", broker_address(config));
        client.adopt_socket();
        connected = true;
        report_connection(lock, true);
        const auto since = SteadyClock::now();
        auto next_nudge = since;
        for (wants_own_thread = true; loss.empty() && !stopping;) {
            const auto now = SteadyClock::now();
            if (now >= gathered_at) {
                gathered_at = Instant::max();
                wants_own_thread = true;
            }
            if (in_hand == 0 && std::exchange(wants_own_thread, false)) {
                pump(lock, Flow::one_by_one, true);
            } else if (now < next_nudge) {
                changed.wait_until(lock, std::min(next_nudge, gathered_at));
            } else {
                next_nudge = now + 700ms;
                if (now - since > 10s) {
                    troubles.clear();
                }
                if (alert) {
                    lock.unlock();
                    client.keep_awake(nudge_ticket);
                    lock.lock();
                }
            }
        }
        if (loss.empty()) {
            say_goodbye(lock);
        }
        connected = false;
        changed.wait(lock, [this] { return pumps == 0; });
    }

    void say_goodbye(Lock& lock) {
        const auto drained = [this] { return !loss.empty() || (backlog.empty() && under_way.empty() && pumps == 0); };
        pump(lock, Flow::all, true);
        changed.wait_for(lock, 300ms, drained);
        leaving = true;
        changed.wait(lock, [this] { return pumps == 0; });
        transmit(lock,
                 {.topic = std::make_shared<const std::string>(availability),
                  .payload = std::make_shared<const std::string>("offline")},
                 ++tickets);
        changed.wait_for(lock, 300ms, [this] { return !loss.empty() || under_way.empty(); });
    }

    void clear_up(Lock& lock) {
        std::vector<Parcel> parcels;
        for (auto& entry : std::exchange(under_way, {})) {
            parcels.push_back(std::move(entry.second));
        }
        counts = {};
        client.release_socket();
        const auto failed = backlog.connection_lost(std::move(parcels));
        lock.unlock();
        client.disconnect(200ms);
        for (const auto& parcel : failed) {
            parcel.done(false);
        }
        lock.lock();
        report_connection(lock, false);
    }

    void run() {
        Lock lock{mutex};
        for (Duration pause = 100ms; !stopping; pause = std::min<Duration>(2 * pause, 5s)) {
            loss.clear();
            stalls = StallWatch{SteadyClock::now()};
            lock.unlock();
            auto attempt = client.connect(filters, [this] { return stopping.load(); });
            lock.lock();
            connection = std::move(attempt);
            if (connection.failure.empty()) {
                const auto since = SteadyClock::now();
                serve(lock);
                clear_up(lock);
                pause = SteadyClock::now() - since > 1s ? 100ms : pause;
            }
            if (!stopping) {
                troubles.report(connection.failure.empty() ? loss : connection.failure);
                changed.wait_for(lock, pause, [this] { return stopping.load(); });
            }
        }
    }

    void retain(const std::string& topic, Parcel parcel) {
        Lock lock{mutex};
        const bool gather = parcel.qos == 0;
        if (gather && connected && backlog.is_waiting(topic)) {
            pump(lock);  // gathering must not cost a message that there is room for
        }
        backlog.retain(topic, std::move(parcel));
        if (!gather) {
            pump(lock);
        } else if (gathered_at == Instant::max()) {
            gathered_at = SteadyClock::now() + gathering_time;
            changed.notify_all();
        }
    }
};

Session::Session(config::Mqtt config, std::vector<std::string> filters, Handlers handlers)
    : state_(std::make_unique<State>(std::move(config), std::move(filters), std::move(handlers))) {
    retain(state_->availability, "online", 1);
}

Session::~Session() {
    stop();
}

void Session::start() {
    state_->thread = std::thread{[this] { state_->run(); }};
}

void Session::stop() {
    {
        const Lock lock{state_->mutex};
        state_->stopping = true;
    }
    state_->changed.notify_all();
    if (state_->thread.joinable()) {
        state_->thread.join();
    }
    const std::unique_lock no_handler_runs{state_->handler_gate};
}

void Session::retain(const std::string& topic, std::string payload, int qos) {
    state_->retain(topic, {.payload = std::make_shared<const std::string>(std::move(payload)), .qos = qos});
}

void Session::retain_made(const std::string& topic, std::function<std::string()> make, int qos) {
    state_->retain(topic, {.make = std::move(make), .qos = qos});
}

void Session::erase(const std::string& topic, std::function<void()> acknowledged) {
    state_->retain(topic, {.payload = std::make_shared<const std::string>(),
                           .done = [acknowledged = std::move(acknowledged)](bool delivered) {
                               if (delivered && acknowledged) {
                                   acknowledged();
                               }
                           }});
}

void Session::republish(const std::string& prefix) {
    Lock lock{state_->mutex};
    state_->backlog.republish(prefix);
    state_->pump(lock);
}

void Session::send(Outgoing message) {
    Lock lock{state_->mutex};
    if (!state_->backlog.send(parcel_of(Parcel::Kind::urgent, std::move(message)))) {
        state_->refusals.report("results come faster than the broker takes them; the oldest are dropped");
    }
    state_->pump(lock);
}

void Session::deliver(Outgoing message, std::function<void(bool delivered)> done) {
    Lock lock{state_->mutex};
    if (!state_->connected) {
        lock.unlock();
        return done(false);
    }
    auto parcel = parcel_of(Parcel::Kind::delivery, std::move(message));
    parcel.done = std::move(done);
    state_->backlog.deliver(std::move(parcel));
    state_->pump(lock);
}

void Session::stay_alert(bool on) {
    const Lock lock{state_->mutex};
    if (!std::exchange(state_->alert, on)) {
        state_->stalls = StallWatch{SteadyClock::now()};
    }
}

bool Session::connected() const {
    return state_->connected;
}

}  // namespace m2m::mqtt
