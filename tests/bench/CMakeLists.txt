# Helpers of scripts/bench; no other build makes them.

add_executable(bench_baseline EXCLUDE_FROM_ALL baseline.cpp)
target_link_libraries(bench_baseline PRIVATE PkgConfig::libmodbus PahoMqttCpp::paho-mqttpp3 Threads::Threads)

add_executable(bench_backlog EXCLUDE_FROM_ALL backlog.cpp)
target_link_libraries(bench_backlog PRIVATE m2m_records)
