"""Two hits, written as each engine would. `|` stands for a tab."""

from dmss.chem.notation import parse_peptide

# Every file below says the same: a modified target for scan 7, and a decoy for scan 9, of `run1`.
PEPTIDES = ["[UNIMOD:1]-AM[UNIMOD:35]C[UNIMOD:4]DK", "EFGHR"]
MASS = parse_peptide(PEPTIDES[0]).mass

SAGE = f"""peptide|proteins|filename|scannr|label|expmass|charge|hyperscore|spectrum_q
[+42.0106]-AM[+15.9949]C[+57.0215]DK|P1;P2;rev_P9|run1.mzML.gz|scan=7|1|{MASS}|2|30|0.01
EFGHR|rev_P3|run1.mzML.gz|9|-1|644.3|3|10|0.5
"""
COMET = f"""CometVersion 2024.01|run1|today|db.fasta
scan|num|charge|exp_neutral_mass|e-value|xcorr|plain_peptide|protein|modifications
7|1|2|{MASS}|1E-9|3|AMCDK|P1,P2|1_V_42.010565_n,2_V_15.994900,3_S_57.021464|
9|1|3|644.3|5|1|EFGHR|DECOY_P3|-|
"""
MSFRAGGER = f"""scannum|precursor_neutral_mass|charge|peptide|modification_info|hyperscore|proteins
7|{MASS}|2|AMCDK|N-term(42.0106), 2M(15.9949), 3C(57.0215)|30|P1 one, first;P2 two
9|644.3|3|EFGHR||10|rev_P3 three
"""
FRAGPIPE = f"""Spectrum|Peptide|Charge|Observed Mass|Expectation|Assigned Modifications|Protein|\
Mapped Proteins
run1.00007.00007.2|AMCDK|2|{MASS}|0.001|2M(15.9949), 3C(57.0214), N-term(42.0106)|P1|P2
run1.00009.00009.3|EFGHR|3|644.3|2||rev_P3|
"""
MAXQUANT = f"""Raw file|Scan number|Modified sequence|Proteins|Charge|Mass|Mass error [ppm]|Score|\
Reverse
run1|7|_(Acetyl (Protein N-term))AM(Oxidation (M))C(cam)DK_|P1;P2|2|{MASS}|0|90|
run1|9|_EFGHR_|REV__P3|3|644.3|NaN|20|+
"""
PIN = """SpecId|Label|ScanNr|ExpMass|lnExpect|Charge2|Charge3|Peptide|Proteins
DefaultDirection|-|-|-|-1|0|0
/data/run1_7_2_1|1|7|700|-9|1|0|-.n[42.0106]AM[15.9949]C[57.0215]DK.A|P1|P2
/data/run1_9_3_1|-1|9|645|2|0|1|K.EFGHR.-|P3
"""
PEPXML = f"""<msms_pipeline_analysis xmlns="urn:x"><msms_run_summary>
<spectrum_query spectrum="run1.7.7.2" start_scan="7" assumed_charge="2"
 precursor_neutral_mass="{MASS}"><search_result><search_hit peptide="AMCDK" protein="P1 one">
<alternative_protein protein="P2"/><modification_info mod_nterm_mass="43.018390">
<mod_aminoacid_mass position="2" mass="147.0354"/><mod_aminoacid_mass position="3" mass="160.0307"/>
</modification_info><search_score name="expect" value="1E-9"/></search_hit></search_result>
</spectrum_query>
<spectrum_query spectrum="run1.9.9.3" start_scan="9" assumed_charge="3"><search_result>
<search_hit peptide="EFGHR" protein="DECOY_P3"><search_score name="expect" value="5"/></search_hit>
</search_result></spectrum_query></msms_run_summary></msms_pipeline_analysis>
"""
MZID = f"""<MzIdentML><DBSequence id="a" accession="P1"/><DBSequence id="b" accession="P2"/>
<DBSequence id="c" accession="P3"/>
<Peptide id="x"><PeptideSequence>AMCDK</PeptideSequence>
<Modification location="0" monoisotopicMassDelta="42.010565"/>
<Modification location="2"><cvParam accession="UNIMOD:35" name="Oxidation"/></Modification>
<Modification location="3" monoisotopicMassDelta="57.021464"/></Peptide>
<Peptide id="y"><PeptideSequence>EFAHR</PeptideSequence>
<SubstitutionModification location="3" originalResidue="A" replacementResidue="G"/></Peptide>
<PeptideEvidence id="1" dBSequence_ref="a"/><PeptideEvidence id="2" dBSequence_ref="b"/>
<PeptideEvidence id="3" dBSequence_ref="c" isDecoy="true"/>
<SpectraData id="s" location="D:\\data\\run1.raw"/>
<SpectrumIdentificationResult spectraData_ref="s" spectrumID="scan=7">
<SpectrumIdentificationItem peptide_ref="x" chargeState="2"
 experimentalMassToCharge="{MASS / 2 + 1.0072765}">
<PeptideEvidenceRef peptideEvidence_ref="1"/><PeptideEvidenceRef peptideEvidence_ref="2"/>
<cvParam name="MS-GF:SpecEValue" value="1e-12"/><cvParam name="MS-GF:QValue" value="0"/>
</SpectrumIdentificationItem></SpectrumIdentificationResult>
<SpectrumIdentificationResult spectraData_ref="s" spectrumID="index=3">
<SpectrumIdentificationItem peptide_ref="y" chargeState="3">
<PeptideEvidenceRef peptideEvidence_ref="3"/><cvParam name="MS-GF:SpecEValue" value="1e-3"/>
</SpectrumIdentificationItem><cvParam accession="MS:1001115" value="9"/>
</SpectrumIdentificationResult></MzIdentML>
"""
FILES = {
    "sage": SAGE, "comet": COMET, "msfragger": MSFRAGGER, "fragpipe": FRAGPIPE,
    "maxquant": MAXQUANT, "pin": PIN, "pepxml": PEPXML, "mzid": MZID,
}  # fmt: skip
