"""The words that say little about which firm is meant, and those that mark a private person. All in plain letters."""

LEGAL_FORMS = (
    "ltd limited ld ltda limitada ltee limitee pvt pte pty sdn bhd berhad 有限公司 有限责任公司 股份有限公司",
    "plc pcl",
    "inc incorporated incorporation corp corporation corpn",
    "llc",
    "llp lp",
    "gmbh mbh ggmbh haftung ug haftungsbeschrankt",
    "ag aktiengesellschaft",
    "kg kgaa kommanditgesellschaft",
    "ohg gbr vof snc",
    "bv besloten bvba sprl",
    "nv naamloze",
    "sa anonyme anonima sab saa akcyjna spa azioni socimi",
    "sarl srl sl slu eurl lda zoo sro kft doo",
    "sas sasu",
    "se",
    "ab aktiebolag",
    "as asa aps anonim",
    "oy oyj abp",
    "jsc pjsc ojsc cjsc pao oao zao ao aktsionernoe",
    "ooo tov",
    "sia",
    "uab",
    "kk kabushiki 株式会社 有限会社 合同会社 jusighoesa",
)
"""Each entry holds the spellings of one legal form. Two names whose forms differ are less likely one firm's."""

LEGAL_PHRASES = {
    "gmbh": "Gesellschaft mit beschränkter Haftung",
    "kg": "GmbH & Co. KG|GmbH und Co. KG|GmbH u. Co. KG|GmbH & Co. K|GmbH und Co.|GmbH u. Co.|GmbH & Co.",
    "ohg": "offene Handelsgesellschaft|Gesellschaft bürgerlichen Rechts|vennootschap onder firma|"
    "société en nom collectif|"
    "società in nome collettivo",
    "bv": "besloten vennootschap met beperkte aansprakelijkheid",
    "sarl": "société à responsabilité limitée|società a responsabilità limitata semplificata|"
    "sp. z o.o.|società a responsabilità limitata|sociedad de responsabilidad limitada|"
    "societate cu răspundere limitată|"
    "spółka z ograniczoną odpowiedzialnością|společnost s ručením omezeným|spoločnosť s ručením obmedzeným|"
    "korlátolt felelősségű társaság|društvo s ograničenom odgovornošću|družba z omejeno odgovornostjo",
    "sas": "société par actions simplifiée|società in accomandita semplice",
    "spa": "società per azioni",
    "as": "akciová společnost|akciju sabiedrība|aktieselskab|aksjeselskap|anpartsselskab|aktsiaselts",
    "oy": "osakeyhtiö",
    "sia": "sabiedrība ar ierobežotu atbildību",
    "uab": "uždaroji akcinė bendrovė",
    "ab": "akcinė bendrovė",
    "ooo": "общество с ограниченной ответственностью|товариство з обмеженою відповідальністю",
    "llp": "limited liability partnership",
}
"""Legal forms in full, by a word of `LEGAL_FORMS` that stands for them. `GmbH & Co.` is the KG, and not its GmbH."""

LEGAL_WORDS = (
    "co company cie compagnie compania companhia cia publ public joint stock private pt tbk persero societe sociedad "
    "sociedade societa spolka sirketi vennootschap gesellschaft beschrankter kaisha cv nl nyrt psc saog qpsc bsc "
    "liability obshchestvo publichnoe 公司"
)
"""Words of legal forms that name no form by themselves."""

LINKING_WORDS = "the and of for und et en y e ve de du des del di da do la le les der van von per mit och og"

GROUP_WORDS = "holding holdings hldg hldgs group grp groupe grupo gruppe gruppo groep international intl 集团"
"""What people leave out of a name, and what tells a parent from its subsidiary."""

NUMERALS = "ii iii iv vi vii viii ix xi xii"

TITLES = "mr mrs ms miss mx dhr mevr mw hr heer mevrouw herr frau mme mlle monsieur madame sra sig fam familie eheleute"

PARTICLES = "van von de der den ten ter te het di da del della dos du la le el al bin o mc mac vd jr sr dr"
"""What may stand between a given name and a surname."""

GIVEN_NAMES = """
    aaron abdul adam adrian agnieszka ahmad ahmed aisha alan albert alberto alejandro alessandro alex alexander
    alexandra alexandre ali alice alicia alison amanda amber amelia amit amy ana anders andre andrea andreas andrew
    andrzej angela anja anke ann anna anne annette anouk anthony antoine antonio arjun arthur ashley ayse barbara bart
    bas ben benjamin bernard bernd beth betty birgit brandon brenda brian brigitte bruno camille carl carla carlos
    carmen carol caroline catherine charles charlotte cheryl chiara chloe chris christian christina christine christophe
    christopher claire clara claudia colin cornelis craig cristina cynthia daan daniel daniela danielle david deborah
    debra denise dennis diana diane diego dieter dirk dmitri donald donna dorothy douglas dylan edward elena elisabeth
    elizabeth ella ellen emily emma emre eric erik erika esther eva fatima fatma felix femke fernando fiona florian
    francesca francesco francisco francois frank gabriel gabriele gary george gerard gerhard gerrit giovanni giulia
    giuseppe grace graham gregory hanna hannah hans harry hassan heather heike heinz helen helena helga helmut hendrik
    henk henry hiroshi ian ibrahim ines ingrid irina isabel isabella isabelle ivan jack jacob jacqueline jacques james
    jan jane janet jason javier jean jeffrey jennifer jens jeremy jeroen jerry jessica joan joanna joao joe johan
    johanna johannes john jonas jonathan joost jorge jose josef joseph joshua joyce juan judith julia julian julie
    julien jurgen justin karen karin karl katarzyna kate katharina katherine kathleen kees keith kelly kenneth kevin
    kimberly klaus krzysztof kyle larry lars laura lauren laurent lea lena leon liam linda lisa louis louise luca
    lucas lucia lucy luis lukas luke maarten manfred manuel marc marco margaret maria marie marieke mario marion mark
    markus marta martha martin martina mary matteo matthew matthias maurice max megan mehmet melissa mia michael michel
    michelle miguel mike mohamed mohammad mohammed monika monique muhammad mustafa nancy natalia natalie nathalie nathan
    neil nicholas nicola nicolas nicole niels nina noah olga oliver olivia olivier omar oscar pablo pamela paolo pascal
    patricia patrick paul paula pawel pedro peter petra philip philippe pierre pieter piotr priya rachel rafael rahul
    raj ralf raymond rebecca renate richard rob robert roberto robin roger ronald rosa ruben ruth ryan sabine samantha
    samuel sandra sanne sara sarah scott sean sebastian sergei sergio sharon shirley silvia simon simone sofia sophia
    sophie stefan stefanie stephanie stephen steve steven stuart susan susanne sven sylvie tanja teresa thierry thijs
    thomas tim timothy tobias tom tomasz tyler ursula uwe valerie vanessa victor victoria vincent virginia walter wei
    werner willem william wolfgang wouter yusuf yves zoe
"""
