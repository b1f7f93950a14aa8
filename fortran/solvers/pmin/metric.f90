!> PMIN's estimate B of the Lagrangian's Hessian: BFGS, on factors L D L' that are never made anew.
module nsb_pmin_metric
  use nsb_numbers, only: int64, wp
  use nsb_packed, only: packed_size
  use nsb_settings, only: settings
  use nsb_vectors, only: dot
  implicit none(type, external)
  private
  public :: update_factors

contains

  !> For a step s along which the Lagrangian's gradient changed by y. Both y and w are overwritten.
  pure subroutine update_factors(factor, options, is_fresh, s, y, w, c, scratch, is_updated)
    real(wp), intent(inout), contiguous :: factor(:)
    type(settings), intent(in) :: options
    logical, intent(in) :: is_fresh  !! B is the identity of a restart
    real(wp), intent(in), contiguous :: s(:)
    real(wp), intent(inout), contiguous :: y(:), w(:)  !! w = B s
    real(wp), intent(in) :: c  !! s'B s
    real(wp), intent(out), contiguous :: scratch(:)
    logical, intent(out) :: is_updated
    real(wp) :: b, gamma
    logical :: scales
    integer :: i

    scales = options%scaling >= 3 .or. (options%scaling == 2 .and. is_fresh)
    b = dot(s, y)
    is_updated = .not. (scales .and. all(y == 0)) &
                 .and. (b > 1.0e-4_wp*c .or. options%corrects_curvature)
    if (.not. is_updated) return
    if (b <= 1.0e-4_wp*c) then  ! Powell's correction
      y = w + 0.9_wp*c/(c - b)*(y - w)
      b = 0.1_wp*c
    end if
    gamma = 1
    if (scales .and. (is_fresh .or. (c/b >= 0.5_wp .and. c/b <= 4))) gamma = c/b

    call add_rank_one(factor, b/gamma, y, scratch)
    call add_rank_one(factor, -c, w, scratch)
    do i = 1, size(s)
      factor(packed_size(i)) = factor(packed_size(i))/gamma
    end do
  end subroutine update_factors

  !> L D L' += z z'/divisor, by Gill, Golub, Murray and Saunders (Math. Comp. 28, 1974).
  pure subroutine add_rank_one(factor, divisor, z, beta)
    real(wp), intent(inout), contiguous :: factor(:)
    real(wp), intent(in) :: divisor
    real(wp), intent(inout), contiguous :: z(:)  !! becomes inverse(L) z
    real(wp), intent(out), contiguous :: beta(:)
    real(wp), parameter :: least_margin = 1.0e-8_wp  !! in place of one that rounding has taken
    real(wp) :: t, next, tail, old
    integer(int64) :: row
    integer :: i, j, n

    n = size(z)
    do i = 1, n
      row = packed_size(i - 1)
      z(i) = z(i) - dot(factor(row + 1:row + i - 1), z(:i - 1))
      beta(i) = z(i)/factor(row + i)
    end do

    ! Each recurrence runs in the direction in which its terms have one sign.
    t = divisor
    if (divisor > 0) then
      do i = 1, n
        next = t + beta(i)*z(i)
        factor(packed_size(i)) = factor(packed_size(i))*(next/t)
        beta(i) = beta(i)/next
        t = next
      end do
    else
      t = t + dot(beta, z)
      if (t >= 0) t = least_margin*divisor
      do i = n, 1, -1
        next = t - beta(i)*z(i)
        factor(packed_size(i)) = factor(packed_size(i))*(t/next)
        beta(i) = beta(i)/t
        t = next
      end do
    end if

    do i = 2, n
      row = packed_size(i - 1)
      tail = z(i)
      do j = i - 1, 1, -1
        old = factor(row + j)
        factor(row + j) = old + beta(j)*tail
        tail = tail + old*z(j)
      end do
    end do
  end subroutine add_rank_one

end module nsb_pmin_metric
