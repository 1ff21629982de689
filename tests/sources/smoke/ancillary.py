"""A small modelling platform."""


def weights(name, values):
    return f"{name},{','.join(map(str, values))}\n"


FILES = {
    "gspro": "".join(f"P{n} TOG PAR {n} 10 {n}\n" for n in range(1, 10)) + "X SO2 PSO4 1 1 1\n",
    "gsref": "/POINT DEFN/ 4 4\n0;P1;VOC\n",
    "gscnv": "".join(f"VOC TOG P{n} 2\n" for n in range(1, 10)),
    "ptref": "0,,,,,,-9,MONTHLY,M\n0,,,,,,-9,WEEKLY,W\n0,,,,,,-9,ALLDAY,H\n",
    "ptpro_monthly": weights("M", [1] * 12),
    "ptpro_weekly": weights("W", [1] * 7) + weights("OFFICE", [1] * 5 + [0, 0]),
    "ptpro_daily": "".join(weights("D", [month, 2, *[1] * 30]) for month in range(1, 13)),
    "ptpro_hourly": weights("H", [1] * 24) + weights("NOON", [0] * 12 + [1] + [0] * 11),
    "holidays": "0 7 4 2022 Sunday\n",
    "invtable": "".join(
        f"{name:16}{code:25}{keep} {factor}\n"
        for name, code, keep, factor in [
            ("VOC", "VOC", "Y", ""),
            ("VOC", "71432", "Y", 0.5),
            ("SO2", "SO2", "N", 1.0),
        ]
    ),
    "costcy": f"/COUNTRY/\n0 US\n/COUNTY/\n{' AL Autauga':25}{'001001':14}CST\n",
}
# A ton in each hour
VOC = {"poll": "VOC", "tons": 8760}
