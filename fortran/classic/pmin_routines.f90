! PMIN under the names and argument lists of the release of 2001.

subroutine pminu(nf, na, x, af, ia, ra, ipar, rpar, f, gmax, iext, iterm)
  use nsb_classic_dispatch, only: solve_classic
  use nsb_numbers, only: wp
  use nsb_settings, only: pmin_method
  implicit none(type, external)
  integer, intent(in) :: nf, ia(*), iext
  integer, intent(inout) :: na, ipar(7)
  real(wp), intent(in) :: ra(*)
  real(wp), intent(inout) :: x(nf), rpar(7)
  real(wp), intent(out) :: af(na), f, gmax
  integer, intent(out) :: iterm

  call solve_classic(pmin_method, na, x, ipar, rpar, iext, f, gmax, iterm, af=af)
end subroutine pminu

subroutine pmins(nf, na, nb, x, ix, xl, xu, af, ia, ra, ipar, rpar, f, gmax, iext, iterm)
  use nsb_classic_dispatch, only: solve_classic
  use nsb_numbers, only: wp
  use nsb_settings, only: pmin_method
  implicit none(type, external)
  integer, intent(in) :: nf, nb, ia(*), iext
  integer, intent(inout) :: na, ix(merge(nf, 0, nb > 0)), ipar(7)
  real(wp), intent(in) :: xl(nf), xu(nf), ra(*)
  real(wp), intent(inout) :: x(nf), rpar(7)
  real(wp), intent(out) :: af(na), f, gmax
  integer, intent(out) :: iterm

  call solve_classic(pmin_method, na, x, ipar, rpar, iext, f, gmax, iterm, ix, xl, xu, af=af)
end subroutine pmins

subroutine pminl(nf, na, nb, nc, x, ix, xl, xu, cf, ic, cl, cu, cg, af, ia, ra, ipar, rpar, f, &
                 gmax, iext, iterm)
  use nsb_classic_dispatch, only: solve_classic
  use nsb_numbers, only: wp
  use nsb_settings, only: pmin_method
  implicit none(type, external)
  integer, intent(in) :: nf, nb, nc, ia(*), iext
  integer, intent(inout) :: na, ix(merge(nf, 0, nb > 0)), ic(nc), ipar(7)
  real(wp), intent(in) :: xl(nf), xu(nf), cl(nc), cu(nc), cg(nf, nc), ra(*)
  real(wp), intent(inout) :: x(nf), rpar(7)
  real(wp), intent(out) :: cf(nc), af(na), f, gmax
  integer, intent(out) :: iterm

  call solve_classic(pmin_method, na, x, ipar, rpar, iext, f, gmax, iterm, ix, xl, xu, cf, ic, cl, &
                     cu, cg, af)
end subroutine pminl

subroutine pmin(nf, na, nb, nc, x, ix, xl, xu, cf, ic, cl, cu, cg, cfd, af, ia, afo, afd, ga, ag, &
                iaa, ar, az, g, h, s, xo, go, tolx, tolf, tolb, tolg, told, tols, xmax, gmax, f, &
                iext, met, mec, mer, mes, mit, mfv, iprnt, iterm)
  use nsb_classic_dispatch, only: hand_back, solve_classic
  use nsb_numbers, only: wp
  use nsb_settings, only: pmin_method
  implicit none(type, external)
  integer, intent(in) :: nf, nb, nc, ia(*), iaa(*), iext, iprnt
  integer, intent(inout) :: na, ix(merge(nf, 0, nb > 0)), ic(nc), met, mec, mer, mes, mit, mfv
  real(wp), intent(in) :: xl(nf), xu(nf), cl(nc), cu(nc), cg(nf, nc)
  real(wp), intent(in) :: cfd(*), afo(*), afd(*), ga(*), ag(*), ar(*), az(*), g(*), h(*), s(*)
  real(wp), intent(in) :: xo(*), go(*)
  real(wp), intent(inout) :: x(nf), tolx, tolf, tolb, tolg, told, tols, xmax
  real(wp), intent(out) :: cf(nc), af(na), gmax, f
  integer, intent(out) :: iterm
  integer :: ipar(7)
  real(wp) :: rpar(7)

  ipar = [met, mec, mer, mes, mit, mfv, iprnt]
  rpar = [tolx, tolf, tolb, tolg, told, tols, xmax]
  call solve_classic(pmin_method, na, x, ipar, rpar, iext, f, gmax, iterm, ix, xl, xu, cf, ic, cl, &
                     cu, cg, af)
  call hand_back(ipar, rpar, met, mec, mer, mes, mit, mfv, tolx, tolf, tolb, tolg, told, tols, xmax)
end subroutine pmin
