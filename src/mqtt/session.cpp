#include "mqtt/session.hpp"

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "mqtt/broker_socket.hpp"
#include "mqtt/client.hpp"
#include "mqtt/session_logic.hpp"
#include "mqtt/topics.hpp"

namespace m2m::mqtt {

struct Session::State {
    config::Mqtt config;
    std::string availability_topic = Topics{config.base_topic}.bridge_availability();
    std::vector<std::string> filters;
    Handlers handlers;
    std::mutex handler_mutex;  ///< Held while a message is handled, so that stop() can wait for that.
    std::atomic<bool> stopping{false};
    std::atomic<bool> announced{false};

    /// Guards `logic`. Paho calls back with its own lock held, so this is never held while Paho or a handler is called.
    std::mutex mutex;
    std::condition_variable changed;
    SessionLogic logic;
    std::thread thread;
    Client client;

    State(config::Mqtt mqtt, std::vector<std::string> topic_filters, Handlers callbacks)
        : config(std::move(mqtt)),
          filters(std::move(topic_filters)),
          handlers(std::move(callbacks)),
          logic(config),
          client(config, availability_topic,
                 {std::bind_front(&State::on_message, this),
                  [this](int reason) { change([&](Instant) { logic.on_lost(reason); }); },
                  [this](auto id, bool succeeded, int refusal) {
                      change([&](Instant now) { return logic.on_sent(id, succeeded, refusal, now); });
                  }}) {
        std::ranges::copy(logic.twin().topics(), std::back_inserter(filters));
    }

    /// Runs `action` with the lock and the time.
    auto locked(const auto& action) {
        const std::lock_guard lock{mutex};
        return action(SteadyClock::now());
    }

    /// The same, and then wakes the session's thread, unless the action returns false.
    void change(const auto& action) {
        if constexpr (std::is_void_v<decltype(locked(action))>) {
            locked(action);
        } else if (!locked(action)) {
            return;
        }
        changed.notify_one();
    }

    void retain(const std::string& topic, Message message) {
        change([&](Instant now) { return logic.retain(topic, std::move(message), now); });
    }

    void on_message(Incoming message) {
        message.since = locked([&](Instant now) { return logic.stalls().hear(now); });
        if (std::ranges::count(logic.twin().topics(), message.topic) > 0) {
            return change([&](Instant now) { logic.on_own_topic(message, now); });
        }
        const std::lock_guard lock{handler_mutex};
        if (!stopping) {
            handlers.message(message);
        }
    }

    void run() {
        using Action = SessionLogic::Step::Action;
        std::optional<BrokerSocket> socket;
        for (;;) {
            std::unique_lock lock{mutex};
            const auto step = logic.next(SteadyClock::now());
            if (socket) {
                socket->cork(logic.corked());
            }
            if (step.action == Action::wait) {
                changed.wait_until(lock, step.until);
                continue;
            }
            lock.unlock();
            if (step.action == Action::send) {
                std::ranges::for_each(step.messages, [this](const auto& message) { client.send(message); });
                std::ranges::for_each(step.callbacks, [](const auto& callback) { callback(); });
            } else if (step.action == Action::exit) {
                return;
            } else if (step.action == Action::disconnect) {
                socket.reset();
                client.disconnect();
                handlers.connection(false);
            } else if (const auto connection = client.connect(filters, stopping); connection.failure.empty()) {
                socket.emplace(config.port);
                locked([&](Instant now) { logic.on_connected(connection.limits, now); });
                handlers.connection(true);
            } else {
                locked([&](Instant now) { logic.on_failure(connection.failure, now); });
            }
        }
    }
};

Session::Session(config::Mqtt config, std::vector<std::string> filters, Handlers handlers)
    : state_(std::make_unique<State>(std::move(config), std::move(filters), std::move(handlers))) {}

Session::~Session() {
    stop();
}

void Session::start() {
    state_->thread = std::thread{[this] { state_->run(); }};
}

void Session::stop() {
    state_->change([&](Instant) { state_->logic.stop(); });
    state_->stopping = true;
    if (state_->thread.joinable()) {
        state_->thread.join();
    }
    const std::lock_guard no_handler_runs{state_->handler_mutex};
}

void Session::retain(const std::string& topic, std::string payload, int qos) {
    state_->retain(topic, {.payload = share(std::move(payload)), .qos = qos});
}

void Session::retain_made(const std::string& topic, MakePayload make) {
    state_->retain(topic, {.make = std::move(make)});
}

void Session::retain_discovery(const std::string& topic, MakePayload make) {
    state_->retain(topic, {.kind = Message::Kind::discovery, .make = std::move(make)});
}

void Session::set_availability(const std::string& topic, bool online) {
    state_->retain(topic, {.kind = online ? Message::Kind::online : Message::Kind::offline,
                           .payload = share(online ? "online" : "offline")});
}

void Session::announce_online() {
    if (!state_->announced.exchange(true)) {
        state_->retain(state_->availability_topic, {.kind = Message::Kind::bridge_online, .payload = share("online")});
    }
}

void Session::erase(const std::string& topic, std::function<void()> acknowledged) {
    state_->retain(topic, {.payload = share(""), .done = [acknowledged = std::move(acknowledged)](Receipt) {
                               if (acknowledged) {
                                   acknowledged();
                               }
                           }});
}

void Session::republish(const std::string& prefix) {
    state_->change([&](Instant) { state_->logic.republish(prefix); });
}

void Session::send(Outgoing message) {
    state_->change([&](Instant now) { state_->logic.send(std::move(message), now); });
}

void Session::deliver(std::vector<Outgoing> batch, const std::function<void(std::size_t, Receipt)>& done) {
    const auto size = batch.size();
    if (state_->locked([&](Instant now) { return state_->logic.deliver(std::move(batch), done, now); })) {
        return state_->changed.notify_one();
    }
    for (std::size_t index = 0; index < size; ++index) {
        done(index, Receipt::lost);
    }
}

void Session::watch_for_stalls(std::optional<Duration> time_to_live) {
    state_->change([&](Instant now) { state_->logic.stalls().set_time_to_live(time_to_live, now); });
}

bool Session::connected() const {
    return state_->locked([&](Instant) { return state_->logic.connected(); });
}

}  // namespace m2m::mqtt
