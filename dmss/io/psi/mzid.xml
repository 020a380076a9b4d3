<?xml version="1.0" encoding="UTF-8"?>
<MzIdentML xmlns="http://psidev.info/psi/pi/mzIdentML/1.2" id="dmss" version="1.2.0">
<cvList>
<cv id="PSI-MS" fullName="PSI-MS" uri="https://raw.githubusercontent.com/HUPO-PSI/psi-ms-CV/master/psi-ms.obo"/>
<cv id="UNIMOD" fullName="UNIMOD" uri="http://www.unimod.org/obo/unimod.obo"/>
<cv id="UO" fullName="UNIT-ONTOLOGY" uri="http://purl.obolibrary.org/obo/uo.obo"/>
</cvList>
<AnalysisSoftwareList>
<AnalysisSoftware id="software" name="dmss" version="$version"><SoftwareName><cvParam cvRef="PSI-MS" accession="MS:1000799" name="custom unreleased software tool" value="dmss"/></SoftwareName></AnalysisSoftware>
</AnalysisSoftwareList>
<SequenceCollection>
$sequences</SequenceCollection>
<AnalysisCollection>
<SpectrumIdentification id="search" spectrumIdentificationProtocol_ref="settings" spectrumIdentificationList_ref="psms">
$input_spectra<SearchDatabaseRef searchDatabase_ref="database"/>
</SpectrumIdentification>
<ProteinDetection id="grouping" proteinDetectionProtocol_ref="parsimony" proteinDetectionList_ref="groups"><InputSpectrumIdentifications spectrumIdentificationList_ref="psms"/></ProteinDetection>
</AnalysisCollection>
<AnalysisProtocolCollection>
<SpectrumIdentificationProtocol id="settings" analysisSoftware_ref="software">
<SearchType><cvParam cvRef="PSI-MS" accession="MS:1001083" name="ms-ms search"/></SearchType>
<AdditionalSearchParams><cvParam cvRef="PSI-MS" accession="MS:1001211" name="parent mass type mono"/><cvParam cvRef="PSI-MS" accession="MS:1001256" name="fragment mass type mono"/></AdditionalSearchParams>
$modifications$enzyme<FragmentTolerance>$fragment_tolerance</FragmentTolerance>
<ParentTolerance>$precursor_tolerance</ParentTolerance>
<Threshold><cvParam cvRef="PSI-MS" accession="MS:1002354" name="PSM-level q-value" value="$fdr"/></Threshold>
</SpectrumIdentificationProtocol>
<ProteinDetectionProtocol id="parsimony" analysisSoftware_ref="software"><Threshold><cvParam cvRef="PSI-MS" accession="MS:1002373" name="protein group-level q-value" value="$fdr"/></Threshold></ProteinDetectionProtocol>
</AnalysisProtocolCollection>
<DataCollection>
<Inputs>
<SearchDatabase id="database" location="$database"><FileFormat><cvParam cvRef="PSI-MS" accession="MS:1001348" name="FASTA format"/></FileFormat><DatabaseName><userParam name="$database_name"/></DatabaseName></SearchDatabase>
$spectra_data</Inputs>
<AnalysisData>
<SpectrumIdentificationList id="psms">
$psms</SpectrumIdentificationList>
<ProteinDetectionList id="groups">
$groups<cvParam cvRef="PSI-MS" accession="MS:1002404" name="count of identified proteins" value="$group_count" unitCvRef="UO" unitAccession="UO:0000189" unitName="count unit"/>
</ProteinDetectionList>
</AnalysisData>
</DataCollection>
</MzIdentML>
