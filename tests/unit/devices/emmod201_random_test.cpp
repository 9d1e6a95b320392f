#include <random>
#include <set>

#include "devices/emmod201_bench.hpp"

using namespace std::chrono_literals;

namespace {

/// A meter whose load pauses, read by a bridge that is restarted, starved, interrupted and not answered.
class RandomLoggerRun {
public:
    m2m::testing::LoggerBench bench{true};
    std::vector<float> logged;

    RandomLoggerRun(unsigned seed, unsigned longest_pause, unsigned longest_downtime)
        : random_(seed), longest_pause_(longest_pause), longest_downtime_(longest_downtime) {
        bench.register_539 = 0x0100;
        bench.register_564 = static_cast<std::uint16_t>((1U << below(10)) - 1);
        bench.capacity = 100;
        bench.look();
        bench.reply_lost = [this] { return below(40) == 0; };
        while (logged.size() < 400) {
            act();
        }
        bench.reply_lost = [] { return false; };
        bench.store_works = true;
        bench.look();
        bench.look();
    }

private:
    unsigned below(unsigned bound) { return static_cast<unsigned>(random_() % bound); }

    /// An interval ends every minute. Its mean is its number, or zero during a pause.
    void pass(m2m::Duration time) {
        for (; time >= until_interval_; until_interval_ = 1min) {
            bench.pass(until_interval_);
            time -= until_interval_;
            pause_ = pause_ > 0 ? pause_ - 1 : (below(8) == 0 ? below(longest_pause_) : 0);
            logged.push_back(pause_ > 0 ? 0.0F : static_cast<float>(logged.size() + 1));
            bench.log(logged.back());
        }
        bench.pass(time);
        until_interval_ -= time;
    }

    void act() {
        if (below(150) == 0) {
            bench.restart_bridge();
            pass(1min * below(longest_downtime_));
        }
        bench.store_works = below(30) != 0;
        while (bench.step()) {
            pass(below(40) == 0 ? 1s * below(70) : 300ms);
            if (below(40) == 0) {
                bench.reader().restart();
            }
        }
        pass(1s * (2 + below(20)));
    }

    std::mt19937 random_;
    unsigned longest_pause_;
    unsigned longest_downtime_;
    unsigned pause_ = 0;
    m2m::Duration until_interval_ = 1min;
};

float first_mean(const m2m::records::Record& record) {
    return std::get<float>(record.sections.at(0).fields.at(0).value);
}

}  // namespace

TEST_CASE("EMMOD201: every interval arrives once and in order, while the logger holds the last change") {
    const unsigned seed = GENERATE(range(1U, 31U));
    CAPTURE(seed);
    const RandomLoggerRun run{seed, 25, 15};

    std::vector<float> arrived;
    std::set<std::string> keys;
    for (const auto& record : run.bench.records) {
        arrived.push_back(record.event_type == "data_set" ? first_mean(record) : -1);
        keys.insert(record.key);
    }
    CHECK(arrived == run.logged);
    CHECK(keys.size() == arrived.size());
}

TEST_CASE("EMMOD201: beyond that, nothing arrives twice and every hole has its gap") {
    const unsigned seed = GENERATE(range(101U, 131U));
    CAPTURE(seed);
    const RandomLoggerRun run{seed, seed % 2 == 0 ? 25U : 160U, 170};

    // A mean that is not zero says where it belongs, and so how many should have come since the last such one.
    std::size_t reached = 0;
    std::size_t zeros = 0;
    bool gap = false;
    for (const auto& record : run.bench.records) {
        if (record.event_type == "gap") {
            gap = true;
        } else if (const auto number = static_cast<std::size_t>(first_mean(record)); number == 0) {
            ++zeros;
        } else {
            CAPTURE(reached, zeros, gap, number);
            REQUIRE(number >= reached + zeros + 1);
            REQUIRE((gap || number == reached + zeros + 1));
            reached = number;
            zeros = 0;
            gap = false;
        }
    }
    // The last of them is still in the logger, unless a pause has pushed it out.
    const auto& held = run.bench.sets;
    const auto last = std::find_if(held.rbegin(), held.rend(), [](const auto& set) { return set.front() != 0; });
    CHECK((last == held.rend() || static_cast<float>(reached) == last->front()));
    CHECK(reached + zeros <= run.logged.size());
}
