"""One small two-port sweep, written out by hand in each analyser's dialect."""

import numpy as np

HZ = np.array([30e6, 500e6, 1000e6, 2500e6, 4000e6, 4500e6, 5250e6, 6000e6])
S21_DB = np.array([-95.25, -80.5, -71.125, -66.0, -58.75, -61.375, -52.5, -55.625])
S21_DEG = np.array([10.0, -120.5, 170.25, 45.0, -30.75, 99.5, -179.0, 5.5])
S21 = 10 ** (S21_DB / 20) * np.exp(1j * np.radians(S21_DEG))
# All four differ, so that a reader that takes the wrong column gives a wrong figure.
S11, S12, S22 = S21 * 40 + 0.05, S21 * 0.5j, S21 * 10 - 0.9
ZERO = np.zeros(HZ.size)
DELAY_S = np.linspace(4e-9, 5e-9, HZ.size)


def db(values):
    return 20 * np.log10(np.abs(values))


def ri(*parameters):
    return [part for values in parameters for part in (values.real, values.imag)]


def db_deg(*parameters):
    return [part for values in parameters for part in (db(values), np.angle(values, deg=True))]


def mag_deg(*parameters):
    return [part for values in parameters for part in (np.abs(values), np.angle(values, deg=True))]


def rows(columns, separator=",", end="", form=".9E", mark="."):
    lines = (
        separator.join(format(value, form).replace(".", mark) for value in row)
        for row in zip(*columns, strict=True)
    )
    return "".join(line + end + "\n" for line in lines)


def fieldfox_block(name, values, unit="dB", correction="ON U"):
    head = f"! CORRECTION1 {correction}\n! DATA Freq,{name}\n"
    head += f"! FREQ UNIT Hz\n! DATA UNIT {unit}\nBEGIN\n"
    return head + rows([HZ, values], form=".12g") + "END\n"


def siglent_block(trace, shown, values):
    head = f"Trace Name,Trace {trace}\nMeas Type,S21\nStart Frequency,+3.000000000E+07\n"
    head += f"Stop Frequency,+6.000000000E+09\nFormat,{shown}\nIFBW,1.000000e+04\n\n\nTrace Data\n"
    return head + "Frequency,Formatted Data\n" + rows([HZ, values], form=".6e")


def ena(values):
    return '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n' + rows(
        [HZ, values, ZERO], ", ", form="+.11E"
    )


def pna(header, columns):
    top = "!CSV A.01.01\n!Keysight Technologies,N5232B,0,A.12\n"
    top += "!Date: Tuesday, May 05, 2026 17:54:55\n\n"
    return f"{top}BEGIN CH1_DATA\n{header}\n{rows([HZ, *columns], form='.10g')}END\n\n"


def four_port_rows():
    lines = []
    for at, hz in enumerate(HZ):
        matrix = np.arange(1, 17).reshape(4, 4) * (0.001 + 0.002j) * (at + 1)
        matrix[1, 0] = S21[at]
        parts = [" ".join(f"{value.real:.9E} {value.imag:.9E}" for value in row) for row in matrix]
        lines.append(f"{hz:.0f} " + "\n  ".join(parts) + "\n")
    return "".join(lines)


RS = "# Version 1.00\n#\n"
CMT = "! COPPER MOUNTAIN TECHNOLOGIES, S5085, 00000001, 26.1.0\n! Date: 05.05.2026 10:15:00\n"
CITI_ARRAYS = "".join(f"BEGIN\n{rows(ri(values))}END\n" for values in (S11, S21))

WITH_PHASE = {
    "ri.s2p": "! made for a test\n# HZ S RI R 50\n" + rows([HZ, *ri(S11, S21, S12, S22)], " "),
    "db.S2P": "#  MHz   S   dB   R     50.00 \n! Rohde & Schwarz\n"
    + rows([HZ / 1e6, *db_deg(S11, S21, S12, S22)], "\t", form="+.9E"),
    "ma.s2p": "# GHz S MA R 50\n"
    + rows([HZ / 1e9, *mag_deg(S11, S21, S12, S22)], "  ", form=".12f"),
    "four.s4p": "# HZ S RI R 50\n" + four_port_rows(),
    "version2.ts": "[Version] 2.0\n# HZ S RI R 50\n[Number of Ports] 2\n"
    "[Two-Port Data Order] 12_21\n"
    f"[Number of Frequencies] 8\n[Network Data]\n{rows([HZ, *ri(S11, S12, S21, S22)], ' ')}[End]\n",
    "list.cti": "CITIFILE A.01.00\nNAME DATA\nVAR FREQ MAG 8\nDATA S[1,1] RI\nDATA S[2,1] RI\n"
    f"VAR_LIST_BEGIN\n{rows([HZ])}VAR_LIST_END\n{CITI_ARRAYS}",
    "rs_tab.csv": RS
    + "freq[Hz]\tdb:Trc2_S12\tang:Trc2_S12\tdb:Trc1_S21\tang:Trc1_S21\t\n"
    + rows([HZ, *db_deg(S12, S21)], "\t", "\t"),
    "rs_space.csv": RS
    + "freq[Hz] db:Trc1_S21 ang:Trc1_S21 \n"
    + rows([HZ, *db_deg(S21)], " ", " "),
    "rs_decimal_comma.csv": RS
    + "freq[Hz];re:Mem2[Trc1]_S21;im:Mem2[Trc1]_S21;re:Trc1_S21;im:Trc1_S21;\n"
    + rows([HZ, *ri(S12, S21)], ";", ";", mark=","),
    "rs_space_decimal_comma.csv": RS
    + "freq[Hz] re:Trc1_S21 im:Trc1_S21 \n"
    + rows([HZ, *ri(S21)], " ", " ", mark=","),
    "zva_re.csv": "freq;reTrc1_S21;imTrc1_S21;reMem2[Trc1]_S21;imMem2[Trc1]_S21;\n"
    + rows([HZ, *ri(S21, S12)], ";", ";", ".12f"),
    "zva_mag.csv": "freq;magTrc1_S21;angTrc1_S21;\n" + rows([HZ, *mag_deg(S21)], ";", ";"),
    "zva_db.csv": "freq;dbTrc1_S21;angTrc1_S21;\n" + rows([HZ, *db_deg(S21)], ";", ";"),
    "zva.dat": "% Date: 2026-05-05 10:15:00\n% Rohde & Schwarz ZVA8\n"
    "%freq[Hz],re:Trc1_S11,im:Trc1_S11,re:Trc2_S21,im:Trc2_S21,\n"
    + rows([HZ, *ri(S11, S21)], ",", ","),
    "pna_db.csv": pna("Freq(Hz),S12(DB),S12(DEG),S21(DB),S21(DEG)", db_deg(S12, S21)),
    "pna_mag.csv": pna("Freq(Hz),S11(MAG),S11(DEG),S21(MAG),S21(DEG)", mag_deg(S11, S21)),
    "pna_real.csv": pna('Freq(Hz),"A,1"(REAL),"A,1"(IMAG),S21(REAL),S21(IMAG)', ri(S12, S21)),
    "cmt_db_angle.csv": CMT
    + "! Stimulus(Hz), S11(dB), S21(dB)\n"
    + rows([HZ, *db_deg(S11, S21)], ", "),
    "cmt_re_im.csv": CMT + "! Stimulus(Hz), S21(Real), S21(Imag)\n" + rows([HZ, *ri(S21)], ", "),
    "script.txt": "% VNA DATA\n% START: 0.03GHz  STOP: 6GHz\n% FREQ   S21\n"
    "% GHz  Re.  Im.  Log(Mg.)  Ph.\n"
    + rows([HZ / 1e9, *ri(S21), S21_DB, S21_DEG], "   ", form=".12f"),
    "apart.csv": "Frequency (Hz),dB(S(1,1)),dB(S(2,1)),phase(S(1,1)),phase(S(2,1))\n"
    + rows([HZ, db(S11), S21_DB, np.angle(S11, deg=True), S21_DEG]),
}
LEVEL_ONLY = {
    "rs_formatted.csv": RS
    + "# ports 1, 2, 3\nfreq[Hz],Trc3_S21[s],Trc2_S21[°],Trc1_S21[dB],\n"
    + rows([HZ, DELAY_S, S21_DEG, S21_DB], ",", ","),
    "fieldfox.csv": "! FILETYPE CSV\n! VERSION 1.0,2\n! MODEL N9918A\n"
    + fieldfox_block("S11", db(S11))
    + fieldfox_block("S21", S21_DEG, "Degrees")
    + fieldfox_block("S21", S21_DB),
    "siglent.csv": "Machine Module SVA1015X\n"
    + siglent_block("A", "Phase", S21_DEG)
    + siglent_block("B", "Log Mag", S21_DB),
    "ena_S21.csv": ena(S21_DB),
    "cmt.csv": CMT + "! Stimulus(Hz), S21(dB)\n" + rows([HZ, S21_DB, ZERO], ", "),
    "cmt_all.csv": CMT
    + "! Stimulus(Hz), S11(dB), S21(s), S21(dB)\n"
    + rows([HZ, db(S11), ZERO, DELAY_S, ZERO, S21_DB, ZERO], ", "),
    "cmt_narrow.csv": CMT + "! Stimulus(Hz), S21(s), S21(dB)\n" + rows([HZ, DELAY_S, S21_DB], ", "),
    "cmt_locale.csv": CMT + "! Stimulus(Hz), S21(dB)\n" + rows([HZ, S21_DB, ZERO], "; ", mark=","),
    "plain.csv": "Frequency (MHz),S21 (dB)\n" + rows([HZ / 1e6, S21_DB], form="g"),
    "plain_level.csv": "frequency_hz,transmission_db\n" + rows([HZ, S21_DB], form=".12g"),
    "plain_czech.csv": "Měření č. 3;;\n;;\nKmitočet [GHz];Vložný útlum [dB];Mez [dB]\n"
    + rows([HZ / 1e9, -S21_DB, ZERO + 60], ";", form="g", mark=","),
    "plain_two_rows.txt": "f\tS21\nkHz\tdB\n" + rows([HZ / 1e3, S21_DB], "\t", form=".12g"),
    "plain_spaces.txt": "Frequency (MHz)  Gain (dB)\n" + rows([HZ / 1e6, S21_DB], "   ", form="g"),
}
ALL = WITH_PHASE | LEVEL_ONLY
