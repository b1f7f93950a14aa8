!> A solver's options by name, and their places in the manual's IPAR and RPAR.
module nsb_settings
  use nsb_numbers, only: wp
  implicit none(type, external)
  private
  public :: settings, named_settings, fill_defaults, floor_of

  integer, parameter, public :: pbun_method = 1, pnew_method = 2, pvar_method = 3, &
                                auto_method = 4, pmin_method = 5
  !> The `sense` in which PMIN's pieces count with both signs.
  integer, parameter, public :: magnitudes = 0
  !> PBUN's rules for its weight (MET).
  integer, parameter, public :: by_interpolation = 1, by_localization = 2, by_quasi_newton = 3

  type :: settings
    integer :: method
    integer :: bundle_size, maxiter, maxfev
    real(wp) :: ftol, f_target
    real(wp) :: gtol = 0, max_step = 0, distance_weight = 0
    integer :: distance_exponent = 2
    integer :: weight_update = by_interpolation
    integer :: xtol_iters = 0, ftol_iters = 0
    real(wp) :: xtol = 0, angle_tol = 0, decrease_tol = 0, null_step_tol = 0, release_tol = 0
    logical :: convex = .false.  !! PVAR's method for convex functions
    logical :: interpolates = .true.  !! the line search fits a parabola instead of bisecting
    logical :: has_hessian = .false.  !! PNEW asks for Hessians instead of differencing
    logical :: limited_memory = .false.  !! the default method's metric is not dense
    logical :: is_differenced = .false.  !! the default method's subgradients are not exact
    ! PMIN's.
    integer :: pieces = 0, sense = 1  !! the sign with which they count
    integer :: scaling = 0, search_order = 1  !! MET and MES
    logical :: corrects_curvature = .false., restarts_on_skip = .false.
    logical :: keep_feasible = .false.
    logical :: reports = .false.  !! pause after every iteration
  end type settings

contains

  !> Read NA, IPAR and RPAR as they stand: here a zero is a zero.
  pure type(settings) function named_settings(method, na, ipar, rpar, iext) result(options)
    integer, intent(in) :: method, na, ipar(:), iext
    real(wp), intent(in) :: rpar(:)

    if (method == auto_method) then  ! It borrows PBUN's places.
      options = settings(method=method, bundle_size=na, limited_memory=ipar(1) /= 0, &
                         is_differenced=ipar(2) /= 0, maxiter=ipar(5), maxfev=ipar(6), &
                         ftol=rpar(2), f_target=rpar(3))
      return
    else if (method == pmin_method) then
      options = settings(method=method, bundle_size=0, pieces=na, sense=sense_of(iext), &
                         scaling=ipar(1), corrects_curvature=ipar(2) >= 2, &
                         restarts_on_skip=ipar(3) > 0, search_order=min(ipar(4), 4), &
                         maxiter=ipar(5), maxfev=ipar(6), xtol=rpar(1), ftol=rpar(2), &
                         f_target=rpar(3), gtol=rpar(4), angle_tol=rpar(5), decrease_tol=rpar(6), &
                         max_step=rpar(7))
      return
    else if (method == pvar_method) then
      options = settings(method=method, bundle_size=na, convex=ipar(1) == 0, &
                         distance_exponent=ipar(2), ftol_iters=ipar(4), maxiter=ipar(5), &
                         maxfev=ipar(6), ftol=rpar(2), f_target=rpar(3), gtol=rpar(4), &
                         distance_weight=merge(0.0_wp, rpar(5), ipar(1) == 0), &
                         release_tol=rpar(6), max_step=rpar(7))
      return
    end if
    options = settings(method=method, bundle_size=na, interpolates=ipar(2) >= 2, &
                       xtol_iters=ipar(3), ftol_iters=ipar(4), maxiter=ipar(5), maxfev=ipar(6), &
                       xtol=rpar(1), ftol=rpar(2), f_target=rpar(3), gtol=rpar(4), &
                       angle_tol=rpar(5), decrease_tol=rpar(6), null_step_tol=rpar(7), &
                       distance_weight=rpar(8), max_step=rpar(9))
    if (method == pbun_method) options%weight_update = min(ipar(1), by_quasi_newton)
    if (method == pnew_method) options%distance_exponent = ipar(1)
  end function named_settings

  pure integer function sense_of(iext)
    integer, intent(in) :: iext

    sense_of = merge(magnitudes, -sign(1, iext), iext == 0)
  end function sense_of

  !> The least value that PMIN's objective can have.
  pure real(wp) function floor_of(sense)
    integer, intent(in) :: sense

    floor_of = merge(0.0_wp, -1.0e60_wp, sense == magnitudes)
  end function floor_of

  !> Replace what a classic caller left at zero, or negative, by the default. For PBUN and PNEW the
  !> manual and the 2001 release differ. The others have the release's, which made their tables.
  pure subroutine fill_defaults(method, n, na, ipar, rpar, iext, as_released)
    integer, intent(in) :: method, n, iext
    integer, intent(inout) :: na, ipar(:)
    real(wp), intent(inout) :: rpar(:)
    logical, intent(in) :: as_released
    integer, parameter :: tolb = 3
    real(wp) :: f_target

    if (method /= pmin_method) na = max(merge(n + 3, na, na <= 0), 2)
    f_target = merge(-1.0e60_wp, rpar(tolb), rpar(tolb) == 0)
    select case (method)
    case (pmin_method)
      if (iext == 0 .and. rpar(tolb) <= 0) f_target = 1.0e-16_wp
      where (ipar(:2) <= 0) ipar(:2) = [3, 1]
      where (ipar(4:6) <= 0) ipar(4:6) = [1, 1000, 2000]
      where (rpar(:7) <= 0) rpar(:7) = [1.0e-8_wp, 1.0e-16_wp, 0.0_wp, 1.0e-6_wp, 1.0e-8_wp, &
                                        1.0e-4_wp, 1.0e3_wp]
    case (pvar_method)
      where (ipar(2:6) <= 0) ipar(2:6) = [2, 2, 2, 1000, 2000]
      where (rpar(:7) <= 0) rpar(:7) = [1.0e-8_wp, 1.0e-8_wp, 0.0_wp, 1.0e-6_wp, 0.0_wp, &
                                        0.5_wp, 1.0e3_wp]
    case default
      where (ipar(:6) <= 0) ipar(:6) = merge([1, 4, 20, 2, 1000, 2000], [1, 2, 20, 2, 200, 500], &
                                             as_released)
      where (rpar(:9) <= 0) rpar(:9) = [merge(1.0e-8_wp, 1.0e-16_wp, as_released), 1.0e-8_wp, &
                                        0.0_wp, 1.0e-6_wp, 1.0e-4_wp, 0.01_wp, 0.5_wp, 0.0_wp, &
                                        1.0e3_wp]
    end select
    rpar(tolb) = f_target
  end subroutine fill_defaults

end module nsb_settings
