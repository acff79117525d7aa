"""Made-up Indian and Thai patients, and second registrations of some, to measure the duplicate check on.

See docs/contributors/accuracy.md.

CARELINE_BINARY=target/release/careline python tests/python/made_up_patients.py [--people 5000] [--seed 2]
"""

# ruff: noqa: SIM905 -- As lists, these names would take a line each.

import argparse
import random
import tempfile
from datetime import date, timedelta
from pathlib import Path

from harness import Server

INDIAN_FIRST = """Lakshmi Ramesh Suresh Anita Sunita Rajesh Priya Kiran Karan Manjunath Geeta Deepa Ravi Sanjay Kavita Mohammed
    Fatima Ayesha Abdul Imran Vijay Ajay Anil Sunil Asha Usha Meena Veena Rekha Radha Krishna Ganesh Mahesh Naresh Dinesh Pooja
    Divya Shreya Sneha Neha Rahul Rohit Amit Sumit Arjun Varun Tarun Arun Harish Girish Satish Nandini Padma Savitha Shobha
    Venkatesh Srinivas Prakash Prasad Shankar Joseph Mary Thomas Gurpreet Harpreet Manpreet Bhavana Chetan Darshan Farhan Gautam
    Hema Indira Jyothi Keerthi Latha Madhu Nikhil Omkar Pavan Rashmi Sahana Tejas Uma Vidya Yamini Zoya Aditya Aarav Ananya""".split()
INDIAN_LAST = """Kumar Rao Reddy Sharma Singh Gowda Khan Nair Patel Shetty Iyer Das Gupta Naidu Menon Joshi Hegde Pillai Bhat
    Murthy Yadav Verma Ahmed Begum Kulkarni Desai Patil Mehta Shah Jain Prabhu Kamath Acharya Fernandes Mathew Bose""".split()
LOCALITIES = "Jayanagar Malleshwaram Hebbal Indiranagar Rajajinagar Koramangala Basavanagudi Vijayanagar Yelahanka Banashankari".split()
THAI_FIRST = """สมชาย สมศักดิ์ สมพร สมศรี สมบูรณ์ ประเสริฐ ประยุทธ วิชัย วิไล มาลี สุดา สุนีย์ สุชาติ สุรชัย อนันต์ อรุณ กาญจนา กมล ณัฐพล ณัฐวุฒิ
    ธนพล ธนากร ปราณี พรทิพย์ พรชัย มานพ รัตนา วรรณา วีระ ศิริพร ศิริชัย อำนาจ อุไร จันทร์เพ็ญ ชัยวัฒน์ ดวงใจ นภาพร บุญมี เพ็ญศรี ลัดดา""".split()
THAI_PARTS = "ศรี สุข ทอง แก้ว วงศ์ บุญ จันทร์ แสง ชัย รัตน เจริญ สวัสดิ์ พันธ์ มณี ใจ ดี คำ สกุล ประเสริฐ พงษ์".split()
THAI_ROADS = "สุขุมวิท พหลโยธิน ลาดพร้าว รามคำแหง เพชรเกษม จรัญสนิทวงศ์ รัชดาภิเษก".split()
THAI_DISTRICTS = "วัฒนา จตุจักร บางกะปิ บางแค ห้วยขวาง ดินแดง".split()
SPELLINGS = [
    ("ee", "i"),
    ("i", "ee"),
    ("sh", "s"),
    ("th", "t"),
    ("t", "th"),
    ("v", "w"),
    ("oo", "u"),
    ("mm", "m"),
    ("a", "aa"),
]


class Crowd:
    def __init__(self, country, seed):
        self.is_thai, self.random, self.people = country == "TH", random.Random(seed), []

    def common(self, values):
        """The first is the most common, as with real names."""
        return self.random.choices(values, [1 / (place + 5) for place in range(len(values))])[0]

    def phone(self):
        return ("+6681" if self.is_thai else "+91987") + f"{self.random.randrange(10**7):07}"

    def address(self):
        number = self.random.randint
        if self.is_thai:
            road, district = self.common(THAI_ROADS), self.common(THAI_DISTRICTS)
            return f"{number(1, 400)}/{number(1, 90)} ซอย {number(1, 60)} ถนน{road} เขต{district} กรุงเทพมหานคร"
        return (
            f"{number(1, 400)}, {number(4, 20)}th Cross, {number(4, 20)}th Main, {self.common(LOCALITIES)}, Bengaluru"
        )

    def person(self):
        """One in seven is a relative of somebody earlier, with their surname, address and phone."""
        surname = (
            "".join(self.random.sample(THAI_PARTS, self.random.randint(2, 3)))
            if self.is_thai
            else self.common(INDIAN_LAST)
        )
        home = {"lastName": surname, "phone": self.phone(), "address": self.address()}
        if self.people and self.random.random() < 1 / 7:
            home = self.random.choice(self.people)
        taken = {other["firstName"] for other in self.people if other["phone"] == home["phone"]}
        first = self.common([name for name in (THAI_FIRST if self.is_thai else INDIAN_FIRST) if name not in taken])
        born = date(1940, 1, 1) + timedelta(days=self.random.randrange(30_000))
        # Many older people know only the year.
        born = born.replace(month=1, day=1) if born.year < 1965 and self.random.random() < 0.2 else born
        self.people.append(home | {"firstName": first, "birthDate": born.isoformat()})
        return self.people[-1]

    def misspelt(self, name):
        if fitting := [pair for pair in SPELLINGS if pair[0] in name[1:]]:
            return name[0] + name[1:].replace(*self.random.choice(fitting), 1)
        place = self.random.randrange(1, len(name))
        return name[:place] + name[place + 1 :]

    def again(self, person):
        """The same person at another desk, with one or two of the usual differences."""
        born = date.fromisoformat(person["birthDate"])
        changes = [
            {"firstName": self.misspelt(person["firstName"])},
            {"lastName": self.misspelt(person["lastName"])},
            {"phone": self.phone()},
            {"phone": None},
            {"address": None},
            {"address": self.address()},
            {"address": person["address"].replace("th ", " ").replace(",", "").rsplit(" ", 1)[0]},
            self.random.choice([{"birthDate": None}, {"birthDate": born.replace(day=born.day % 28 + 1).isoformat()}]),
        ]
        for change in self.random.sample(changes, self.random.randint(1, 2)):
            person = person | change
        return person


def measure(api, country, people, seed):
    """Gives the share of distinct people who are refused, and that of second registrations which are caught."""
    crowd, ids, refused = Crowd(country, seed), [], 0
    for _ in range(people):
        person = crowd.person()
        reply = api.post("/api/patients", json=person)
        refused += reply.status_code == 409
        ids.append(
            (reply.json() if reply.is_success else api.write("/api/patients", person | {"overrideReason": "New"}))["id"]
        )
    returning, caught = crowd.random.sample(range(people), people // 3), 0
    for place in returning:
        matches = api.write("/api/patients/matches", crowd.again(crowd.people[place]))["items"]
        caught += any(match["likely"] and match["patient"]["id"] == ids[place] for match in matches)
    return refused / people, caught / len(returning)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--people", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=2, help="the weights were chosen on seed 1")
    arguments = parser.parse_args()
    print("| Country | Distinct people refused | Recall |\n|---|---|---|")
    for country in ("IN", "TH"):
        with tempfile.TemporaryDirectory() as folder, Server(Path(folder)) as server:
            figures = measure(server.admin, country, arguments.people, arguments.seed)
        print("|", " | ".join([country, *(f"{it:.4f}" for it in figures)]), "|", flush=True)


if __name__ == "__main__":
    main()
