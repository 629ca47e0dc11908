"""The words with which tables label rows that are not data. They support what the values show."""

TOTAL = (
    r"(?i)(?:^|[^\pL])(?:(?:sub|sous|sotto|grand|eind)?tota(?:l|ls|al|le|les|li|lt|ux|is)|sum|(?:zwischen|end)?summe"
    r"|(?:ins)?gesamt\pL*|(?:teil|zwischen)?ergebnis|zusammen|ensemble|overall|i ?alt|yhteensä|kokku|samtals|razem"
    r"|ogółem|celkem|spolu|összesen|ukupno|skupaj|iš viso|kopā|toplam|jumlah|tổng|σύνολο|итого|всего|всього|разом|общо"
    r"|укупно)(?:$|[^\pL])|^(?:all|alle|tous|toutes|todos|todas|tutti|both)(?:$| )"
    r"|[合总總小][计計]|[总總][数數]|^計$|합계|총계|소계|مجموع|جمالي|סה.כ|कुल$|^รวม"
)
STATISTICS = {
    # Not in TOTAL, because the Somme is also a département.
    "sum": r"somme|somma|suma|summa|soma|som",
    "mean": r"(?:overall |arithmetic )?(?:mean|average)|avg|mittel(?:wert)?|durchschnitt|moyenne|m[eé]dia|promedio"
    r"|gemiddelde?|medel(?:värde)?|keskiarvo|średnia|среднее|平均[值値]?",
    "median": r"m[eé]diaa?n[ae]?",
    "min": r"m[ií]n(?:imum|imo)?",
    "max": r"m[aá]x(?:imum|imo)?",
    "sd": r"s\.?d|std|(?:std?|standard)\.? ?dev(?:iation)?|standardabweichung|[ée]cart[- ]type",
    "count": r"count|n|anzahl",
}
LIMIT = (
    r"(?:detection|reporting|quantitation|quantification|det\.) limits?|limits? of (?:detection|quanti|reporting)"
    r"|(?:nachweis|bestimmungs)grenze|l[ií]mites? d[ei] (?:d[eé]tec|[qc]uantifica|rileva)|detectie(?:grens|limiet)"
    r"|rapportagegrens|detektionsgr|guideline value|検出(?:限界|下限)|检出限|предел обнаружения"
)
SHORT_LIMIT = r"(?:l?lo[dqr]|[mil]?dl|m?rl|pql|l[dq]|nwg|bg|limits?|detection)\b.{0,12}"
"""DL is also Delhi."""
YEAR = r"years?|jahr|ann[ée]e|a[ñn]o|anno|jaar|period"
