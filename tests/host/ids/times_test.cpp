// Times and periods, as exports and people write them.
#include <gmock/gmock.h>

#include "dppsi/error.hpp"
#include "host/ids/period.hpp"

namespace dppsi::test {
namespace {

std::string read_as(const std::string& text, const std::string& zone = "", const std::string& order = "",
                    bool ends_days = false) {
  try {
    return time_text(TimeReader(zone, order, ends_days)(text));
  } catch (const BadTime& bad) {
    return bad.problem;
  }
}

constexpr const char* kHalfPastTwo = "2024-03-05T14:30:00Z";

TEST(Times, ThatSayTheirZoneNeedNoOption) {
  for (const char* text : {"1709649000",
                           "1709649000.25",
                           "1709649000123",
                           "1709649000000000",
                           "1709649000999999999",
                           "1.709649E9",
                           "1.709649e+18",
                           "2024-03-05 14:30:00.1 UTC",
                           "2024-03-05 09:30:00 -0500",
                           "2024-03-05T14:30:00.000+0000",
                           "2024-03-05 16:30:00+02",
                           "2024-03-05t14:30z",
                           "20240305T143000Z",
                           "20240305 223000 Asia/Shanghai",
                           "Mar 5, 2024 6:30:00 AM PST",
                           "March 5th, 2024 at 9:30\u202fam EST",
                           "Tue, 05 Mar 2024 14:30:00 GMT",
                           "Tue Mar 5 14:30:00 UTC 2024",
                           "Tue Mar 05 2024 15:30:00 GMT+0100 (Central European Time)",
                           "05/Mar/2024:20:00:00 +0530",
                           "05-MAR-24 02.30.00.000000 PM +00:00",
                           "2024-03-05T15:30:00+01:00[Europe/Paris]",
                           "2024/3/5 9:30 America/New_York",
                           "2024-03-05 09:30:00 -0500 EST",
                           "2024-03-05 14:30:00,999999999Z"})
    EXPECT_EQ(read_as(text), kHalfPastTwo) << text;
}

TEST(Times, ThatDoNotTakeTheOptions) {
  EXPECT_EQ(read_as("2024-03-05-09:30:00", "America/New_York"), kHalfPastTwo);
  EXPECT_EQ(read_as("2024-07-05 09:30", "America/New_York"), "2024-07-05T13:30:00Z");
  EXPECT_EQ(read_as("05.03.2024 15:30", "Europe/Berlin", "dmy"), kHalfPastTwo);
  EXPECT_EQ(read_as("3/5/24 2:30 PM", "UTC", "mdy"), kHalfPastTwo);
  EXPECT_EQ(read_as("3/5/24 12:05 AM", "UTC", "mdy"), "2024-03-05T00:05:00Z");
  for (const char* text : {"45356.6041666667", "45356.6041666666", "20240305143000", "202403051430"})
    EXPECT_EQ(read_as(text, "UTC"), kHalfPastTwo) << text;
  for (const char* text : {"20240305", "45356", "2024-03-05", "5 March 2024"}) {
    EXPECT_EQ(read_as(text, "+01:00"), "2024-03-04T23:00:00Z") << text;
    EXPECT_EQ(read_as(text, "+01:00", "", true), "2024-03-05T22:59:59Z") << text;
  }
  // An hour that the clocks skip, and one that they repeat.
  EXPECT_EQ(read_as("2024-03-31 02:30", "Europe/Berlin"), "2024-03-31T01:30:00Z");
  EXPECT_EQ(read_as("2024-10-27 02:30", "Europe/Berlin"), "2024-10-27T00:30:00Z");
}

TEST(Times, InDoubtAreRefusedWithTheRemedy) {
  using testing::HasSubstr;
  EXPECT_THAT(read_as("2024-03-05T09:30:00"), HasSubstr("--time-zone"));
  EXPECT_THAT(read_as("05/03/2024 14:30", "UTC"), HasSubstr("--date-order"));
  EXPECT_THAT(read_as("25/03/2024", "UTC", "mdy"), HasSubstr("--date-order"));
  EXPECT_THAT(read_as("1.70965E+12"), HasSubstr("digits"));
  for (const char* zone : {"IST", "CST", "BST", "Mars/Olympus"})
    EXPECT_THAT(read_as(std::string("2024-03-05 14:30 ") + zone), HasSubstr("several meanings"));
  for (const char* text : {"30:00.0", "2024", "2024-03", "2023-02-29", "2024-03-05 25:00", "2024-03-05 14:61",
                           "2024-03-05 13:00 PM", "123456", "-5", "."})
    EXPECT_THAT(read_as(text, "UTC"), HasSubstr("date")) << text;
}

TEST(Times, AColumnsNameMaySayUtc) {
  for (const char* name : {"created_utc", "Created (UTC)", "timeUtc", "UTC time", "date_gmt"})
    EXPECT_TRUE(TimeReader::names_utc(name)) << name;
  for (const char* name : {"outcome_time", "cutcheck", "Time (UTC+2)", "time (GMT-05:00)"})
    EXPECT_FALSE(TimeReader::names_utc(name)) << name;
}

TEST(Periods, HaveTheirInstants) {
  for (const auto& [text, instants] : {std::pair("2026-W10", "2026-03-02T00:00:00Z/2026-03-09T00:00:00Z"),
                                       {"2026-W01", "2025-12-29T00:00:00Z/2026-01-05T00:00:00Z"},
                                       {"2026-W53", "2026-12-28T00:00:00Z/2027-01-04T00:00:00Z"},
                                       {"2026-12", "2026-12-01T00:00:00Z/2027-01-01T00:00:00Z"},
                                       {"2026-Q2", "2026-04-01T00:00:00Z/2026-07-01T00:00:00Z"},
                                       {"2026-03-02", "2026-03-02T00:00:00Z/2026-03-03T00:00:00Z"},
                                       {"2026-03-02T00:00-05:00/2026-03-09 00:00 America/New_York",
                                        "2026-03-02T05:00:00Z/2026-03-09T04:00:00Z"}})
    EXPECT_EQ(parse_period(text).text(), instants);
  for (const char* text :
       {"2025-W53", "2026-W0", "2026-13", "2026-Q5", "2026-03-02/", "2026-03-02/2026-03-02", "last week"})
    EXPECT_THROW(parse_period(text), UsageError) << text;
}

}  // namespace
}  // namespace dppsi::test
