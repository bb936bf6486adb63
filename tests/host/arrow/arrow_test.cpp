// Arrow streams through the C++ API and the C ABI, where the sanitizers can see who owns what.
#include <gmock/gmock.h>

#include "dppsi/dppsi.h"
#include "dppsi/dppsi.hpp"
#include "host/arrow/stream_reader.hpp"

namespace dppsi {
namespace {

OwnedStream numbered_people(std::int64_t first, std::int64_t end) {
  const auto rows = std::make_shared<RowStore>(RunOptions{.memory_limit = kMiB});
  rows->use_columns({{"l", "id"}, {"u", "note"}});
  for (std::int64_t id = first; id < end; ++id) {
    rows->add_row([&](Bytes& saved) {
      save_number(std::optional(id), saved);
      save_text(std::string(2000, 'x') + std::to_string(id), saved);
    });
  }
  return rows->stream();
}

std::vector<std::string> ends_of_notes(OwnedStream stream) {
  std::vector<std::string> ends;
  StreamReader(std::move(stream)).read({.texts = {"note"}}, [&](const TableReader::Cells& cells) {
    for (const std::string_view note : cells.texts) ends.emplace_back(note.substr(2000));
  });
  return ends;
}

TEST(Arrow, AResultOutlivesItsParty) {
  OwnedStream result;
  {
    const RunOptions run{.exact = true, .memory_limit = 64 * kMiB};
    Sender sender({.run = run});
    Receiver receiver({.run = run});
    sender.add(std::vector<std::string>{"3", "1499", "1500"});
    OwnedStream people = numbered_people(0, 1500);
    receiver.use_table({.id_columns = {"id"}, .stream = people.get(), .keep = {"note"}},
                       {.stream = result.get()});
    EXPECT_FALSE(people);
    run_local(sender, receiver);
  }
  EXPECT_THAT(ends_of_notes(std::move(result)), testing::ElementsAre("3", "1499"));
}

TEST(Arrow, AJobTakesItsStreamsWhetherOrNotItRuns) {
  for (const char* column : {"id", "missing", ""}) {
    OwnedStream result;
    dppsi_job* job = dppsi_job_create("local");
    dppsi_job_input(job, "sender", numbered_people(0, 5).get());
    dppsi_job_input(job, "receiver", numbered_people(4, 9).get());
    dppsi_job_output(job, "output", result.get());
    for (const auto& [name, value] :
         {std::pair("id", "id"), {"keep", "note"}, {"keep", column}, {"exact", "true"}})
      dppsi_job_set(job, name, value);
    const dppsi_status status = dppsi_job_run(job);
    EXPECT_EQ(dppsi_job_run(job), DPPSI_USAGE);
    dppsi_job_destroy(job);
    EXPECT_EQ(status, column[0] == 'i' ? DPPSI_OK : column[0] == 'm' ? DPPSI_FILE : DPPSI_USAGE);
    EXPECT_EQ(result ? ends_of_notes(std::move(result)).size() : 0, status == DPPSI_OK ? 1 : 0);
  }
}

}  // namespace
}  // namespace dppsi
