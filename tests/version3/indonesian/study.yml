# Jalankan dengan: saelib run study.yml --out results
# Tabel contoh ini hasil simulasi. Letakkan berkas Anda di folder ini, lalu tulis namanya di bawah.

# Analisis yang dijalankan, salah satu dari south-sulawesi, jambi, central-java, garut, banyuwangi,
# rates, dan years.
chapter: jambi

# Nama daerah yang dianalisis.
title: Example Province

# Apa yang diestimasi, dalam kata-kata. Untuk beberapa variabel respons, tulis sebagai daftar.
indicator: monthly expenditure per person

# Satuannya, misalnya Rp, tahun, atau %. Tulis sebagai daftar jika satuan variabel responsnya
# berbeda.
unit: Rp

# Sebutan untuk satu wilayah, misalnya kecamatan.
area_type: sub-district

# Bahasa laporan: id untuk bahasa Indonesia, atau en untuk bahasa Inggris.
language: id

# Tabel dengan satu baris untuk setiap wilayah, baik tersampel maupun tidak; atau daftar tabel,
# dengan tabel pertama memuat semua wilayah. Tidak wajib untuk garut.
areas: areas.csv

# Kolom kode wilayah, atau daftar bagian-bagian kodenya, untuk setiap tabel yang tidak menyebutkan
# kolomnya sendiri.
area: code

# Kolom nama wilayah.
label: name

# Kolom estimasi langsung, atau kolom nilai rumah tangga. Untuk central-java, tulis sebagai daftar.
response: direct

# Varians estimasi langsung, satu kolom untuk setiap variabel respons.
variance: variance

# Menentukan seberapa jauh setiap varians dapat dipercaya: kolom jumlah blok sensus sampel, atau
# jumlah yang lazim di satu wilayah. many berarti sampelnya besar, sehingga varians dipakai apa
# adanya.
blocks: blocks

# Kolom jumlah seluruh rumah tangga di setiap wilayah, atau jumlah penduduk jika sampelnya orang.
# Kolom ini menimbang rata-rata kabupaten/kota dan benchmarking, serta mempertajam selang untuk
# proporsi.
area_size: population

# Kolom calon variabel penyerta, berapa pun jumlahnya; all untuk semua; atau [] jika tidak ada.
# Kolom berisi teks menjadi kategori.
auxiliary: [schooling, paved]

# Berkas shapefile (boleh dalam zip), GeoPackage, GeoJSON, atau R. Tanpa berkas ini, peta diganti
# dengan grafik.
boundaries: boundaries.geojson

# ---- Tidak wajib. Hapus tanda # di depan kunci yang ingin dipakai. ----

# Instansi yang menerbitkan laporan.
#publisher: My office

# Nama survei dan sumber variabel penyertanya.
#source: My survey

# Periode estimasi, misalnya Maret 2024.
#period: March 2024

# Wilayah mana yang keadaannya lebih buruk, sehingga berwarna gelap di peta dan disebut lebih
# dahulu: lowest (terendah) atau highest (tertinggi). Bawaannya tertinggi untuk proporsi atau ukuran
# kemiskinan, dan terendah untuk yang lain.
#priority: lowest

# Kolom tingkat di atas wilayah; boleh lebih dari satu kolom. Kolom bernama regency atau kabupaten
# dikenali otomatis.
#regency: regency

# Galat baku estimasi langsung, sebagai pengganti variance.
#std_error: se

# RSE estimasi langsung dalam persen, sebagai pengganti variance.
#rse: rse

# Margin galat 95% estimasi langsung, sebagai pengganti variance.
#margin: margin

# Jika variabel respons berupa total, isi dengan kolom pembaginya, misalnya jumlah penduduk. Total
# dimodelkan per satuan kolom itu, lalu disajikan kembali sebagai total. none berarti bukan total.
#per: population

# Kolom jumlah rumah tangga sampel. Tanpa blocks, sepuluh rumah tangga dianggap satu blok.
#sample_size: n

# Tabel rumah tangga sampel, atau daftar tabel, sebagai pengganti estimasi langsung yang sudah
# dihitung.
#households: households.csv

# Kolom yang menghubungkan beberapa berkas rumah tangga; boleh lebih dari satu kolom.
#household_id: id

# Kolom penimbang survei pada tabel rumah tangga, atau none.
#weight: weight

# Kolom blok sensus pada tabel rumah tangga. Tanpa kolom ini, selang kepercayaan menjadi terlalu
# sempit.
#psu: psu

# Kolom strata pada tabel rumah tangga; boleh lebih dari satu kolom.
#strata: stratum

# Perlakuan untuk strata yang hanya berisi satu blok: adjust, remove, atau fail.
#lonely_psu: adjust

# Jawaban rumah tangga yang berarti ya, misalnya 1 atau Ya. Jawaban lain berarti tidak.
#yes_values: [1]

# Kolom jumlah anggota rumah tangga, pada survei dan sensus. Estimasi lalu dihitung per penduduk,
# seperti angka BPS. Dengan none, estimasi dihitung per baris.
#members: members

# Efek desain, jika tidak dapat dihitung dari data: untuk data rumah tangga yang hanya memiliki satu
# blok per wilayah, dan untuk proporsi dengan sample_size tanpa varians. Bawaannya 2.
#design_effect: 2

# Kode wilayah yang estimasi langsungnya sudah dipastikan benar, meskipun jauh dari wilayah lain.
#checked: [A001]

# Kolom kode wilayah pada berkas batas wilayah, jika saelib tidak dapat mengenalinya.
#boundary_code: code

# safeguarded mempertahankan semua variabel penyerta dengan koefisien yang disusutkan. paper
# menyeleksi variabel penyerta dan mengikuti metode makalahnya; pada kebanyakan survei, selangnya
# terlalu sempit. auto berarti safeguarded, dengan satu pengecualian. auto berarti paper jika smooth
# mempertahankan varians, ada method, prior, atau structure yang diisi, dan variabel penyertanya
# paling banyak 50.
#recipe: auto

# pooled (sama dengan auto) memperlakukan varians sampling sebagai hasil estimasi. Pilihan lain
# menganggapnya diketahui, setelah mengganti varians yang nol atau kosong (unusable), juga yang
# seratus kali terlalu kecil (doubtful), atau semuanya (all).
#smooth: auto

# Satu estimasi σ² dengan reml, ml, moments, atau adjusted. auto merata-ratakan semua nilai σ² yang
# mungkin.
#method: auto

# log, none, atau auto (memakai logaritma jika variabel respons positif dan mungkin menceng). Pada
# rates: logit atau arcsine. Pada garut, tersedia juga log-shift dan box-cox; auto berarti log, atau
# log-shift jika logaritma tidak mungkin atau berlebihan. Pada years, logit menandakan proporsi.
#transform: auto

# true mengizinkan beberapa wilayah berada jauh dari garis regresi, seperti kota di antara desa-
# desa. Hanya untuk satu rata-rata pada satu tahun.
#robust: true

# Aturan untuk wilayah tanpa sampel: synthetic, cluster-mean, atau cluster-effect. auto memasukkan
# efek kabupaten/kota atau pengelompokan lain, jika didukung validasi silang.
#nonsampled: auto

# Jumlah klaster, auto untuk memilih menurut siluet, atau kolom kelompok.
#clusters: 4

# k-medoids, k-means, ward, atau fuzzy untuk klaster yang keanggotaannya boleh terbagi.
#cluster_method: k-medoids

# Kolom kelompok lain yang ikut divalidasi silang.
#groups: [regency]

# Menyesuaikan estimasi ke rata-rata resmi. Subkuncinya: target (angka atau kolom; daftar untuk
# beberapa variabel respons atau tahun), size (kolom penimbang; bawaannya area_size), by (kolom
# kabupaten/kota, jika masing-masing punya target), dan method (ratio atau difference). Pada garut,
# headcount adalah target angka kemiskinan, dalam proporsi atau persen.
#benchmark: {target: 1050000, size: population}

# Lembar yang dibaca, jika buku kerja memiliki beberapa lembar.
#sheet: Sheet1

# Tanda desimal, "." atau ",", jika tidak dapat dipastikan dari berkasnya.
#decimal: ","

# Pengodean berkas teks, jika bukan UTF-8, UTF-16, atau cp1252.
#encoding: cp1252

# true menandai semua keluaran sebagai hasil simulasi.
#simulated: false

# Kolom nilai sebenarnya, untuk data simulasi.
#truth: truth
