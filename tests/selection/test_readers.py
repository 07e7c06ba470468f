import gzip

import numpy as np
import pytest

import pyjacobi as pj

pytestmark = pytest.mark.heavy

LONG = "locus,time,count,size\na,0,5,50\na,12.5,11,40\nb,0,30,50\nb,12.5,22,48\n"
WIDE = "ID\td1\tn1\td2\tn2\na\t5\t50\t11\t40\nb\t30\t50\t22\t48\n"
HEAD = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tp\tq\tr\tt\n"
AGES = "site\tname\tyears\nKent\tq\t1000\nFife\tp\t1000\nYork\tr\t1250\nBath\tt\tNA\nHull\tother\t9000\n"


@pytest.fixture
def read(tmp_path):
    def read(content, table=None, **options):
        (tmp_path / "counts").write_bytes(content if isinstance(content, bytes) else content.encode())
        if table is not None:
            (tmp_path / "samples").write_text(table)
            options["samples"] = tmp_path / "samples"
        return pj.read_counts(tmp_path / "counts", **options)

    return read


@pytest.fixture
def read_vcf(read):
    pytest.importorskip("cyvcf2")

    def read_vcf(*lines, table=AGES, pack=bytes, **options):
        text = HEAD + "".join(line.replace(" ", "\t") + "\n" for line in lines)
        return read(pack(text.encode()), table, **{"age": "years", "generation_time": 25} | options)

    return read_vcf


def numbers(data):
    return data.names, data.times.tolist(), data.counts.tolist(), data.sizes.tolist()


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (LONG, {}),
        (gzip.compress(LONG.encode(), mtime=0), {}),
        (LONG.replace("\n", "\r\n").encode("utf-16"), {}),
        ("A title\n\n" + LONG.replace(",", ";").replace(".", ",") + "Total;25;68;188\nSource: a field book\n", {}),
        ("N  Count Generation SNP\n40 11 12.5 a\n50 5 0 a\n48 22 12.5 b\n50 30 0.0 b\n", {}),
        ("locus,time,count,size\na,0,5,50\nb,0,30,50\na,12.5,11,40\nb,12.5,22,48\n", {}),
        (LONG.replace("time", "age").replace(",0,", ",350,").replace("12.5", "100"), {"generation_time": 20}),
        (WIDE, {"times": [0, 12.5]}),
        (WIDE, {"ages": [350, 100], "generation_time": 20}),
        ("##SampTimes.gen.ago: 22.5, 10\n#" + WIDE.replace("ID", "locus").replace("d", "x"), {}),
    ],
)
def test_tables(read, content, options):
    assert numbers(read(content, **options)) == (["a", "b"], [0, 12.5], [[5, 11], [30, 22]], [[50, 40], [50, 48]])


def test_missing_samples_are_empty_and_noted(read):
    data = read("locus,rep,time,count,size\na,x,0,1,9\na,y,0,2,9\na,x,5,NA,9\nb,y,5,3,9\n")
    assert (data.replicates, data.sizes.tolist()) == (("x", "y", "x", "y"), [[9, 9, 0, 0], [0, 0, 0, 9]])
    assert "2 loci lack some of the samples" in data.notes


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (LONG.replace("22,48", "49,48"), {}, "line 5: the count 49 .* more than its size 48"),
        (LONG.replace("22,48", "0.4,48"), {}, "line 5: '0.4' in column 'count' is not a whole number"),
        (LONG.replace("22,48", "22"), {}, "line 5 has 3 fields"),
        (LONG.replace("22,48", "22,1.000"), {}, "line 5: '1.000' may have a thousands separator"),
        (LONG + "a,0,1,2\n", {}, "line 6 is a second row for locus 'a'"),
        (LONG.replace("time", "age"), {}, "unit of column 'age' is not known"),
        (LONG.replace("time", "time (years BP)"), {}, "forward or backward"),
        (WIDE, {}, "when its 2 samples were taken"),
        (WIDE, {"times": [0, 1, 2]}, "2 samples, but there are 3"),
        (WIDE, {"times": [900, 100]}, "must rise"),
        (WIDE.replace("n2", "n3"), {"times": [0, 1]}, "not one of a pair"),
        (LONG, {"times": [0, 1]}, "times does not apply"),
        (gzip.compress(LONG.encode(), mtime=0)[:-12], {}, "cut short"),
        ("", {}, "it is empty"),
    ],
)
def test_bad_tables(read, content, options, message):
    with pytest.raises(ValueError, match=f"cannot read '.*counts': .*{message}"):
        read(content, **options)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_vcf(read_vcf, pack):
    data = read_vcf(
        "1 5 rs1 A G . PASS . GT 0|1 1 ./1 1/1",
        "1 6 . A G,T . . . GT 0/2 1 0 0",
        "2 7 . C T . . . GT:DP ./.:0 0/0:9 .:0 0:1",
        pack=pack,
    )
    assert numbers(data) == (["rs1", "2:7"], [0, 10], [[1, 2], [0, 0]], [[1, 3], [0, 2]])
    assert (data.chromosomes, data.positions.tolist(), data.alleles) == (["1", "2"], [5, 7], ["G", "T"])
    notes = " ".join(data.notes)
    for words in ("the oldest, 1250, is generation 0", "1 of 4 samples have no time", "1 sites with more than two"):
        assert words in notes


def test_pseudo_haploid_calls(read_vcf):
    lines = ["1 5 . A G . . . GT 1/1 0/0 1/1 0/0"] * 60
    with pytest.warns(UserWarning, match="no diploid call is heterozygous"):
        read_vcf(*lines)
    assert read_vcf(*lines, pseudo_haploid=True).sizes[0].tolist() == [1, 2]
    assert read_vcf(lines[0], generation_time=28.1, round_times=True).times.tolist() == [0, 9]


@pytest.mark.parametrize(
    ("line", "options", "message"),
    [
        ("1 6 . A G . . . GT 0 1 0", {}, "line 4 has 12 fields"),
        ("1 6 . A G . . . GT 0 1 0 0 1", {}, "line 4 has 14 fields"),
        ("1 6 . A G . . . GT 0 1/x 0 0", {}, "line 4: '1/x' is not a genotype"),
        ("1 6 . A G . . . GT 0 2 0 0", {}, "line 4: a genotype has allele 2"),
        ("1 x . A G . . . GT 0 1 0 0", {}, "line 4: the position 'x'"),
        ("1 6 . A G . . . GT 0/1 1 0 0", {"pseudo_haploid": True}, "line 4 has a heterozygote"),
        ("", {"age": "MeanYBP"}, "samples': no line is a header with the column 'MeanYBP'"),
        ("", {"generation_time": None}, "give generation_time"),
        ("", {"table": None}, "pass samples"),
        ("", {"table": AGES + "Kent\tq\t5\n"}, "samples': line 7: sample 'q' has another time"),
        ("", {"table": AGES.replace("1250", "1.250")}, "line 4: '1.250' may have a thousands separator"),
    ],
)
def test_bad_vcf(read_vcf, line, options, message):
    with pytest.raises(ValueError, match=message):
        read_vcf("1 5 . A G . . . GT 0 1 0 0", line, **options)


SYNC = (
    "2L\t10\tT\t0:79:0:3:0:0\t0:60:0:9:1:2\t0:8:1:17:0:0\n"
    "2L\t11\tA\t9:0:50:0:0:0\t.:.:.:.:.:.\t30:0:20:0:0:0\n"
    "2L\t12\tA\t20:20:20:0:0:0\t20:20:20:0:0:0\t20:20:20:0:0:0\n"
)


def test_sync(read, tmp_path):
    (tmp_path / "counts.pops").write_text("# generation,replicate\n15,1\t0,1\t0,2\n")
    for data in (read(SYNC), read(SYNC, times=[15, 0, 0], replicates=[1, 1, 2])):
        assert numbers(data) == (["2L:10", "2L:11"], [0, 0, 15], [[9, 17, 3], [0, 20, 50]], [[69, 25, 82], [0, 50, 59]])
        assert (data.replicates, data.alleles) == (("1", "2", "1"), ["G", "C"])
        assert "1 sites with more than two alleles were skipped" in data.notes
    with pytest.raises(ValueError, match="line 1 has 3 pools, but 2 have a time"):
        read(SYNC, times=[0, 1])
    with pytest.raises(ValueError, match="line 2: '30:0:20:0:0' is not the six counts"):
        read(SYNC.replace("30:0:20:0:0:0", "30:0:20:0:0"))


def test_the_example(root):
    data = pj.read_counts(root / "examples/horses.txt")
    np.testing.assert_equal(data.times, [0, 1380, 3260, 3440, 3780, 3900])
