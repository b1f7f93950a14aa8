C     The manual's table for PNEW.
      PROGRAM TABLE
      IMPLICIT NONE
      INTEGER ORDER(23), ROW, N, NA, IPAR(7), IWORK(1), ITERM, IERR
      DOUBLE PRECISION X(30), RPAR(9), WORK(1), FLOOR, F, GMAX, ETA(23)
      INTEGER NUMBER
      COMMON /WHICH/ NUMBER
      DATA ORDER /1,2,3,4,5,6,7,8,9,11,12,16,19,20,21,22,15,10,23,24,
     &            17,18,13/
      DATA ETA /1.3D0, 1D-3, 2*0.1D0, 0.25D0, 2*1D-10, 1D-2, 3*1D-10,
     &          1D-2, 4*1D-10, 1D-3, 0.25D0, 2*1D-10, 0.25D0, 1D-2,
     &          0.25D0/
      DO ROW = 1, 23
         NUMBER = ORDER(ROW)
         N = 30
         NA = 0
         IPAR = (/ 2, 4, 0, 0, 0, 0, 1 /)
         RPAR = 0
         RPAR(8) = ETA(ROW)
         CALL TIUD19(N, X, FLOOR, RPAR(9), NUMBER, IERR)
C        TR48 and Goffin do not fit into X.
         IF (IERR .NE. 0) CYCLE
         IF (ANY(ROW .EQ. (/3, 5, 21/))) RPAR(9) = 1
         IF (ROW .EQ. 18) RPAR(9) = 10
         CALL PNEWU(N, NA, X, IWORK, WORK, IPAR, RPAR, F, GMAX, 1,
     &              ITERM)
      END DO
      END

      SUBROUTINE FUNDER(N, X, F, G)
      IMPLICIT NONE
      INTEGER N, NUMBER
      DOUBLE PRECISION X(N), F, G(N)
      COMMON /WHICH/ NUMBER
      CALL TFGU19(N, X, G, NUMBER)
      CALL TFFU19(N, X, F, NUMBER)
      END

      SUBROUTINE HES(N, X, H)
      IMPLICIT NONE
      INTEGER N, NUMBER
      DOUBLE PRECISION X(N), H(*)
      COMMON /WHICH/ NUMBER
      CALL TFHD19(N, X, H, NUMBER)
      END
