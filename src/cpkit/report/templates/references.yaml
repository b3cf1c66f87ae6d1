# The works that a report may cite, by the words that cite them. The manual lists them too.
Acar et al. 2011: Acar, E., Kolda, T. G. and Dunlavy, D. M. (2011). All-at-once optimization for coupled matrix and tensor factorizations. arXiv:1105.3422.
Aitchison 1986: Aitchison, J. (1986). The statistical analysis of compositional data. London, Chapman & Hall.
Atkinson et al. 2010: "Atkinson, A. C., Riani, M. and Cerioli, A. (2010). The forward search: theory and data analysis. Journal of the Korean Statistical Society 39, 117–134."
Bro 1996: Bro, R. (1996). Multiway calibration. Multilinear PLS. Journal of Chemometrics 10, 47–61.
Bro and De Jong 1997: Bro, R. and De Jong, S. (1997). A fast non-negativity-constrained least squares algorithm. Journal of Chemometrics 11, 393–401.
Bro and Kiers 2003: Bro, R. and Kiers, H. A. L. (2003). A new efficient method for determining the number of components in PARAFAC models. Journal of Chemometrics 17, 274–286.
Carroll and Chang 1970: Carroll, J. D. and Chang, J.-J. (1970). Analysis of individual differences in multidimensional scaling via an N-way generalization of Eckart-Young decomposition. Psychometrika 35, 283–319.
Ceulemans and Kiers 2006: "Ceulemans, E. and Kiers, H. A. L. (2006). Selecting among three-mode principal component models of different types and complexities: a numerical convex hull based method. British Journal of Mathematical and Statistical Psychology 59, 133–150."
Chen et al. 2000: Chen, Z.-P., Wu, H.-L., Jiang, J.-H., Li, Y. and Yu, R.-Q. (2000). A novel trilinear decomposition algorithm for second-order linear calibration. Chemometrics and Intelligent Laboratory Systems 52, 75–86.
Chi and Kolda 2012: Chi, E. C. and Kolda, T. G. (2012). On tensors, sparsity, and nonnegative factorizations. SIAM Journal on Matrix Analysis and Applications 33, 1272–1299.
Egozcue et al. 2003: Egozcue, J. J., Pawlowsky-Glahn, V., Mateu-Figueras, G. and Barceló-Vidal, C. (2003). Isometric logratio transformations for compositional data analysis. Mathematical Geology 35, 279–300.
Engelen and Hubert 2011: Engelen, S. and Hubert, M. (2011). Detecting outlying samples in a parallel factor analysis model. Analytica Chimica Acta 705, 155–165.
Harshman 1970: 'Harshman, R. A. (1970). Foundations of the PARAFAC procedure: models and conditions for an "explanatory" multi-modal factor analysis. UCLA Working Papers in Phonetics 16, 1–84.'
Harshman and Lundy 1984: Harshman, R. A. and Lundy, M. E. (1984). The PARAFAC model for three-way factor analysis and multidimensional scaling. In Research methods for multimode data analysis, 122–215. New York, Praeger.
Hubert and Hirari 2024: Hubert, M. and Hirari, M. (2024). MacroPARAFAC for handling rowwise and cellwise outliers in incomplete multi-way data. arXiv:2312.01168.
Kiers et al. 1999: Kiers, H. A. L., ten Berge, J. M. F. and Bro, R. (1999). PARAFAC2, Part I. A direct fitting algorithm for the PARAFAC2 model. Journal of Chemometrics 13, 275–294.
Kroonenberg and De Leeuw 1980: Kroonenberg, P. M. and De Leeuw, J. (1980). Principal component analysis of three-mode data by means of alternating least squares algorithms. Psychometrika 45, 69–97.
Murphy et al. 2013: Murphy, K. R., Stedmon, C. A., Graeber, D. and Bro, R. (2013). Fluorescence spectroscopy and multi-way techniques. PARAFAC. Analytical Methods 5, 6557–6566.
Riu and Bro 2003: Riu, J. and Bro, R. (2003). Jack-knife technique for outlier detection and estimation of standard errors in PARAFAC models. Chemometrics and Intelligent Laboratory Systems 65, 35–49.
Simonacci and Gallo 2019: Simonacci, V. and Gallo, M. (2019). Improving PARAFAC-ALS estimates with a double optimization procedure. Chemometrics and Intelligent Laboratory Systems 192, 103822.
Simonacci and Gallo 2020: Simonacci, V. and Gallo, M. (2020). An ATLD-ALS method for the trilinear decomposition of large third-order tensors. Soft Computing 24, 13535–13546.
Smilde and Kiers 1999: Smilde, A. K. and Kiers, H. A. L. (1999). Multiway covariates regression models. Journal of Chemometrics 13, 31–48.
Timmerman and Kiers 2003: Timmerman, M. E. and Kiers, H. A. L. (2003). Four simultaneous component models for the analysis of multivariate time series from more than one subject to model intraindividual and interindividual differences. Psychometrika 68, 105–121.
Tucker 1966: Tucker, L. R. (1966). Some mathematical notes on three-mode factor analysis. Psychometrika 31, 279–311.
Westfall and Young 1993: Westfall, P. H. and Young, S. S. (1993). Resampling-based multiple testing. New York, Wiley.
Wu et al. 1998: Wu, H.-L., Shibukawa, M. and Oguma, K. (1998). An alternating trilinear decomposition algorithm with application to calibration of HPLC-DAD for simultaneous determination of overlapped chlorinated aromatic hydrocarbons. Journal of Chemometrics 12, 1–26.
