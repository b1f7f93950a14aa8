C     Like a plain build of the 2001 release, it leaves FUNDER, HES, FUN
C     and DER undefined. Its routines only call them.
      SUBROUTINE PBUNU(NF,NA,X,IA,RA,IPAR,RPAR,FP,GMAX,ITERM)
      IMPLICIT NONE
      INTEGER NF,NA,IA(*),IPAR(7),ITERM
      DOUBLE PRECISION X(*),RA(*),RPAR(9),FP,GMAX
      CALL FUNDER(NF,X,FP,RA)
      IF (NF .LT. 0) CALL HES(NF,X,RA)
      ITERM=12
      END

      SUBROUTINE PMINU(NF,NA,X,AF,IA,RA,IPAR,RPAR,F,GMAX,IEXT,ITERM)
      IMPLICIT NONE
      INTEGER NF,NA,IA(*),IPAR(7),IEXT,ITERM
      DOUBLE PRECISION X(*),AF(*),RA(*),RPAR(7),F,GMAX
      CALL FUN(NF,1,X,F)
      CALL DER(NF,1,X,RA)
      F=F+RA(1)
      ITERM=12
      END
